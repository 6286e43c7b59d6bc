"""What the FHIR endpoint says of itself: its CapabilityStatement and OperationDefinition."""

from typing import Any

from service.replica.forecasting import RELEASE

CANONICAL = "https://hemocast.example/fhir"
"""The root of our definitions' names. They are the same at every site, and are not addresses."""

_REVISED = "2026-12-20"

_INPUTS = (
    ("as_of", "dateTime", "The forecast starts here. Default: the last time in the record."),
    ("history_start", "dateTime", "How far back the record reaches. Default: the whole year."),
    ("encounter", "string", "The id of the Encounter to take as the index stay."),
    ("horizon_days", "integer", "Days after as_of to forecast, from 1 to 730. Default: 365."),
    ("trajectories", "integer", "Simulated futures. Default: 1000."),
    ("quantiles", "decimal", "A level of the hemoglobin bands, between 0 and 1."),
    ("anemia_threshold", "decimal", "In g/dL. Default: 12 for women and 13 for men."),
    ("seed", "integer", "The same record, model and seed give the same numbers."),
    ("model", "string", "The id of a stored model. Default: the active one."),
)


def capability_statement(base: str) -> dict[str, Any]:
    return {
        "resourceType": "CapabilityStatement",
        "id": "hemocast",
        "name": "Hemocast",
        "status": "active",
        "date": _REVISED,
        "kind": "instance",
        "software": {"name": "Hemocast", "version": RELEASE},
        "implementation": {
            "description": "Forecasts of hemoglobin and readmission after intensive care",
            "url": base,
        },
        "fhirVersion": "4.0.1",
        "format": ["application/fhir+json", "json"],
        "rest": [
            {
                "mode": "server",
                "security": {
                    "description": "Send an API key or an OAuth2 token as a bearer token."
                },
                "resource": [{"type": "OperationDefinition", "interaction": [{"code": "read"}]}],
                "operation": [
                    {"name": "predict", "definition": f"{CANONICAL}/OperationDefinition/predict"}
                ],
            }
        ],
    }


def operation_definition() -> dict[str, Any]:
    def parameter(name: str, kind: str, meaning: str, use: str = "in") -> dict[str, Any]:
        return {
            "name": name,
            "use": use,
            "min": int(name in ("record", "return")),
            "max": "*" if name == "quantiles" else "1",
            "documentation": meaning,
            "type": kind,
        }

    return {
        "resourceType": "OperationDefinition",
        "id": "predict",
        "url": f"{CANONICAL}/OperationDefinition/predict",
        "version": RELEASE,
        "name": "Predict",
        "title": "Forecast after intensive care",
        "status": "active",
        "kind": "operation",
        "date": _REVISED,
        "description": "The chances of readmission, recovery from anemia and death, with daily "
        "hemoglobin. The Bundle may be posted bare, with the other parameters in the query.",
        "affectsState": True,
        "code": "predict",
        "system": True,
        "type": False,
        "instance": False,
        "parameter": [
            parameter("record", "Bundle", "One patient's resources, in a Bundle of any type."),
            *(parameter(*each) for each in _INPUTS),
            parameter("return", "RiskAssessment", "Probabilities are percentages.", "out"),
        ],
    }
