"""The FHIR R4 endpoint: a Bundle in, a RiskAssessment out."""

from service.fhir.routes import router

__all__ = ["router"]
