"""The example requests in the OpenAPI document. The patients are invented."""

from typing import Any

MINIMAL: dict[str, Any] = {
    "patient": {"sex": "male", "age": 58},
    "stays": [{"admitted": "2026-05-04", "discharged": "2026-05-11", "icu_days": 2}],
}

_LABS = {
    "2026-02-10T07:30:00Z": 12.4,
    "2026-06-02T15:10:00Z": 11.8,
    "2026-06-03T05:45:00Z": 9.6,
    "2026-06-05T06:00:00Z": 8.7,
    "2026-06-09T06:15:00Z": 9.2,
}
_ADMITTED, _DISCHARGED = "2026-06-02T14:30:00Z", "2026-06-10T11:00:00Z"

TYPICAL: dict[str, Any] = {
    "patient": {"id": "example-1", "sex": "female", "age": 71, "charlson": 2},
    "stays": [
        {"admitted": "2026-02-09T18:00:00Z", "discharged": "2026-02-12T10:00:00Z"},
        {
            "admitted": _ADMITTED,
            "discharged": _DISCHARGED,
            "icu_days": 3,
            "surgical": True,
            "emergency": True,
        },
    ],
    "hemoglobin": [{"time": time, "value": value} for time, value in _LABS.items()],
}

_SUBJECT = {"reference": "Patient/example-1"}
_RESOURCES = [
    {"resourceType": "Patient", "id": "example-1", "gender": "female", "birthDate": "1955-03-14"},
    {
        "resourceType": "Encounter",
        "id": "stay-1",
        "status": "finished",
        "class": {"system": "http://terminology.hl7.org/CodeSystem/v3-ActCode", "code": "IMP"},
        "subject": _SUBJECT,
        "period": {"start": _ADMITTED, "end": _DISCHARGED},
    },
    *(
        {
            "resourceType": "Observation",
            "status": "final",
            "code": {"coding": [{"system": "http://loinc.org", "code": "718-7"}]},
            "subject": _SUBJECT,
            "effectiveDateTime": time,
            "valueQuantity": {"value": value, "code": "g/dL"},
        }
        for time, value in _LABS.items()
    ),
]

BUNDLE: dict[str, Any] = {
    "resourceType": "Bundle",
    "type": "collection",
    "entry": [{"resource": resource} for resource in _RESOURCES],
}
