"""CDS Hooks 2.0: a card for the clinician, at discharge or when the chart is opened."""

from service.cds.routes import lifespan, router

__all__ = ["lifespan", "router"]
