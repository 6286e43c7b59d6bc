"""The card: two numbers in the summary, and what they rest on in the detail."""

import math
from collections.abc import Iterator
from datetime import timedelta
from typing import Any

from hemocast.forecast import Forecast, Risk
from hemocast.settings import Settings
from hemocast.timeline import Timeline
from service.fhir.definitions import CANONICAL
from service.markdown import escaped
from service.pages.wording import full_date, percent, percent_range, period

READMISSION_DAYS = 30
RECOVERY_DAYS = 90
# Above this chance of being at the threshold already, "recovery" would mislead.
_NOT_ANEMIC = 0.9


def build_card(
    uuid: str, forecast: Forecast, timeline: Timeline, report: str | None, settings: Settings
) -> dict[str, Any]:
    readmission = _within(forecast.readmission, READMISSION_DAYS)
    is_demonstration = forecast.model.intended_use == "demonstration"
    threshold = settings.cds_warning_risk
    is_high = threshold is not None and readmission.probability >= threshold
    summary = (
        f"{'Demo only. ' if is_demonstration else ''}"
        f"{percent(readmission.probability)} risk of readmission in {period(READMISSION_DAYS)}; "
        f"{_outlook(forecast)}"
    )
    notice = [f"**{escaped(forecast.model.notice)}**"] if forecast.model.notice else []
    points = "\n".join(f"- {point}" for point in _points(forecast, timeline, settings))
    link = {"label": "Hemoglobin chart and assumptions", "url": report, "type": "absolute"}
    return {
        "uuid": uuid,
        "summary": summary,
        "indicator": "warning" if is_high and not is_demonstration else "info",
        "detail": "\n\n".join([*notice, points, _basis(forecast, timeline, settings)]),
        "source": {
            "label": "Hemocast",
            "topic": {
                "system": f"{CANONICAL}/CodeSystem/topic",
                "code": "HemocastForecast",
                "display": "Readmission and anemia after intensive care",
            },
        },
        **({"links": [link]} if report else {}),
    }


def _within(risks: list[Risk], days: int) -> Risk:
    return next(risk for risk in risks if risk.within_days == days)


def _is_anemic(forecast: Forecast) -> bool:
    return forecast.trajectory.p_recovered[0] < _NOT_ANEMIC


def _outlook(forecast: Forecast) -> str:
    if not _is_anemic(forecast):
        return "probably not anemic now"
    chance = percent(_within(forecast.recovery.within, RECOVERY_DAYS).probability)
    return f"{chance} chance of recovery from anemia in {period(RECOVERY_DAYS)}"


def _chance(risk: Risk) -> str:
    chance = escaped(percent(risk.probability))
    return f"**{chance}** (90% interval {percent_range(risk.lower, risk.upper)})"


def _points(forecast: Forecast, timeline: Timeline, settings: Settings) -> Iterator[str]:
    readmission = _chance(_within(forecast.readmission, READMISSION_DAYS))
    yield f"Readmission for any cause within {period(READMISSION_DAYS)}: {readmission}."
    if _is_anemic(forecast):
        recovery = _chance(_within(forecast.recovery.within, RECOVERY_DAYS))
        target = f"{forecast.recovery.threshold:g} g/dL"
        yield f"Hemoglobin reaches {target} at least once in {period(RECOVERY_DAYS)}: {recovery}."
        if (anemic := forecast.trajectory.p_anemic[RECOVERY_DAYS]) is not None:
            yield f"Anemic on day {RECOVERY_DAYS}: **{escaped(percent(anemic))}**."
    low, median, high = (
        forecast.trajectory.quantiles[level][READMISSION_DAYS] for level in ("0.05", "0.5", "0.95")
    )
    expected = ""
    if low is not None and median is not None and high is not None:
        expected = (
            f" Expected in {period(READMISSION_DAYS)}: **{median:.1f} g/dL** "
            f"(90% range {low:.1f}–{high:.1f})."
        )
    if len(timeline.lab_days):
        drawn = timeline.index_discharge + timedelta(days=float(timeline.lab_days[-1]))
        day = full_date(drawn.astimezone(settings.zone))
        yield f"Last hemoglobin {timeline.lab_values[-1]:.1f} g/dL on {day}.{expected}"
    else:
        yield "**No hemoglobin result was found**, so this rests on other patients' values."
    # Doubts about the model come before gaps in the record.
    warnings = sorted(forecast.warnings, key=lambda warning: warning.left_out)
    cautions = filter(None, (warning.for_clinician for warning in warnings))
    if listed := "; ".join(dict.fromkeys(words.removesuffix(".") for words in cautions)):
        yield f"Caution: {escaped(listed)}."


def _basis(forecast: Forecast, timeline: Timeline, settings: Settings) -> str:
    today, discharge = (
        full_date(time.astimezone(settings.zone))
        for time in (forecast.as_of, forecast.index_discharge)
    )
    if any(warning.code == "assumed_discharge" for warning in forecast.warnings):
        return f"Assumes a discharge on {today}."
    if math.isinf(timeline.discharged[-1]):
        return f"Counted from {today}, while in hospital; a readmission is a further stay."
    if today == discharge:
        return f"Counted from the discharge on {today}."
    return f"Counted from {today}, after the discharge on {discharge}."
