"""A forecast as a RiskAssessment. FHIR defines its probabilities as percentages."""

import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any

from hemocast.fhir.elements import identifiers
from hemocast.fhir.labs.quantities import UCUM
from hemocast.fhir.resources import Resource
from hemocast.forecast import Forecast, Risk, Series
from hemocast.parsing.dates import format_moment
from service.fhir.definitions import CANONICAL
from service.markdown import escaped

OUTCOMES = f"{CANONICAL}/CodeSystem/outcome"
SERIES = f"{CANONICAL}/CodeSystem/series"

_MILLISECONDS_A_DAY = 86_400_000
_LEGAL_ID = re.compile(r"[A-Za-z0-9.-]+")


def risk_assessment(forecast: Forecast, patient: Resource, encounter: Resource) -> dict[str, Any]:
    model, diagnostics = forecast.model, forecast.diagnostics
    series = list(_series(forecast))
    notes = [model.notice] if model.notice else []
    notes += ["Probabilities are percentages, from 0 to 100."]
    notes += [warning.message for warning in forecast.warnings]
    return {
        "resourceType": "RiskAssessment",
        **({"id": forecast.id} if forecast.id else {}),
        "contained": [
            _observation(position, *each, forecast, _reference(patient))
            for position, each in enumerate(series)
        ],
        "extension": [
            _extension(
                "model",
                id={"valueString": model.id},
                preset={"valueCode": model.preset},
                intendedUse={"valueCode": model.intended_use},
                **({"notice": {"valueString": model.notice}} if model.notice else {}),
            ),
            _extension(
                "computation",
                indexDischarge={"valueDateTime": format_moment(forecast.index_discharge)},
                trajectories={"valueInteger": diagnostics.trajectories},
                # FHIR's integers have 32 bits, and a seed may have 63.
                seed={"valueString": str(diagnostics.seed)},
            ),
            *(
                {"url": _url("trajectory"), "valueReference": {"reference": f"#series-{position}"}}
                for position in range(len(series))
            ),
            *(
                _extension(
                    "warning", code={"valueCode": w.code}, message={"valueString": w.message}
                )
                for w in forecast.warnings
            ),
        ],
        "status": "final",
        "method": {
            "coding": [{"system": f"{CANONICAL}/CodeSystem/model", "code": model.id}],
            "text": f"Hemocast model {model.id}",
        },
        "code": {"text": "Readmission, recovery from anemia and death after intensive care"},
        "subject": _reference(patient),
        "encounter": _reference(encounter),
        "occurrenceDateTime": format_moment(forecast.as_of),
        **({"prediction": listed} if (listed := list(_predictions(forecast))) else {}),
        "note": [{"text": escaped(note)} for note in notes],
    }


def _url(name: str) -> str:
    return f"{CANONICAL}/StructureDefinition/{name}"


def _extension(name: str, **values: dict[str, Any]) -> dict[str, Any]:
    return {
        "url": _url(name),
        "extension": [{"url": key, **value} for key, value in values.items()],
    }


def _reference(resource: Resource) -> dict[str, Any]:
    """To the sender's own resource, by the best handle that it came with."""
    if resource.key and _LEGAL_ID.fullmatch(resource.id):
        return {"reference": resource.key}
    if resource.url.startswith(("urn:", "http")) and resource.url.isascii():
        return {"reference": resource.url}
    named = [item.code for item in identifiers(resource.body) if item.code]
    if value := resource.id or next(iter(named), ""):
        return {"type": resource.type, "identifier": {"value": value}}
    return {"type": resource.type, "display": f"The {resource.type} at {resource.place}"}


def _percent(probability: float) -> float:
    return round(100 * probability, 4)


def _predictions(forecast: Forecast) -> Iterator[dict[str, Any]]:
    recovery = f"Recovery from anemia (hemoglobin reaches {forecast.recovery.threshold:g} g/dL)"
    for code, meaning, risks in (
        ("readmission", "Hospital readmission", forecast.readmission),
        ("recovery", recovery, forecast.recovery.within),
        ("death", "Death", forecast.death or []),
    ):
        for risk in risks:
            yield _prediction(code, meaning, risk, forecast.as_of)


def _prediction(code: str, meaning: str, risk: Risk, as_of: datetime) -> dict[str, Any]:
    lower, upper = (
        {"value": _percent(bound), "unit": "%", "system": UCUM, "code": "%"}
        for bound in (risk.lower, risk.upper)
    )
    return {
        "extension": [
            {"url": _url("within-days"), "valueInteger": risk.within_days},
            {"url": _url("credible-interval-90"), "valueRange": {"low": lower, "high": upper}},
        ],
        "outcome": {
            "coding": [{"system": OUTCOMES, "code": code}],
            "text": f"{meaning} within {risk.within_days} days",
        },
        "probabilityDecimal": _percent(risk.probability),
        "whenPeriod": _period(as_of, risk.within_days),
    }


def _period(start: datetime, days: int) -> dict[str, str]:
    return {"start": format_moment(start), "end": format_moment(start + timedelta(days=days))}


def _series(forecast: Forecast) -> Iterator[tuple[str, str, str, Series]]:
    """The code, meaning, unit and daily values of each curve."""
    trajectory = forecast.trajectory
    for level, values in trajectory.quantiles.items():
        meaning = f"Forecast hemoglobin among the living, quantile {level}"
        yield f"hemoglobin-quantile-{level}", meaning, "g/dL", values
    chances: tuple[tuple[str, str, Series], ...] = (
        ("anemic", "anemia, among the living", trajectory.p_anemic),
        ("in-hospital", "being in hospital, among the living", trajectory.p_in_hospital),
    )
    for code, meaning, values in chances:
        percentages = [None if value is None else _percent(value) for value in values]
        yield code, f"Forecast chance of {meaning}", "%", percentages


def _observation(
    position: int,
    code: str,
    meaning: str,
    unit: str,
    values: Series,
    forecast: Forecast,
    subject: dict[str, Any],
) -> dict[str, Any]:
    # Never LOINC's hemoglobin, so that no system, ours included, files a forecast as a result.
    return {
        "resourceType": "Observation",
        "id": f"series-{position}",
        "status": "final",
        "code": {"coding": [{"system": SERIES, "code": code}], "text": meaning},
        "subject": subject,
        "effectivePeriod": _period(forecast.as_of, len(values) - 1),
        "valueSampledData": {
            "origin": {"value": 0, "unit": unit, "system": UCUM, "code": unit},
            "period": _MILLISECONDS_A_DAY,
            "dimensions": 1,
            "data": " ".join("E" if value is None else f"{value:.2f}" for value in values),
        },
    }
