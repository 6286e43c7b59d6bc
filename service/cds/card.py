"""The card: the risks in its summary, and the three questions of the page in its detail."""

import math
from collections.abc import Iterator
from datetime import tzinfo
from typing import Any

from hemocast.forecast import Forecast, Risk
from hemocast.settings import Settings
from hemocast.timeline import Timeline
from service.fhir.definitions import CANONICAL
from service.markdown import escaped
from service.pages import plain
from service.pages.answers import factors, recheck
from service.pages.answers.standing import (
    MONTH,
    Standing,
    is_anemic,
    lasting_recovery,
    material_death,
    standing,
)
from service.pages.assumptions import assumptions
from service.pages.subject import Subject
from service.pages.summary import course
from service.pages.wording import full_date, percent, percent_range, period

READMISSION_DAYS = MONTH
RECOVERY_DAYS = 90

_LONGEST_SUMMARY = 139
_FILLED_IN = ("imputed_covariates", "unmeasured_covariates")


def build_card(
    uuid: str,
    forecast: Forecast,
    timeline: Timeline,
    report: str | None,
    settings: Settings,
    zone: tzinfo | None = None,
) -> dict[str, Any]:
    subject = Subject(forecast, timeline, zone or settings.zone, settings)
    place = standing(subject)
    assert place is not None, "a hook's forecast has the default horizon"
    recovery = next(risk for risk in forecast.recovery.within if risk.within_days == RECOVERY_DAYS)
    link = {"label": "Hemoglobin chart and assumptions", "url": report, "type": "absolute"}
    return {
        "uuid": uuid,
        "summary": _summary(subject, place, recovery),
        "indicator": "warning" if place.tone == "high" and not subject.is_demonstration else "info",
        "detail": "\n\n".join(filter(None, _paragraphs(subject, place, recovery))),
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


def _summary(subject: Subject, place: Standing, recovery: Risk) -> str:
    """What does not fit in a summary is dropped from its end; the detail has it all."""
    rank = {"high": " (high)", "raised": " (higher than most)", "plain": ""}[place.tone]
    risks = f"{percent(place.risk.probability)} risk of readmission{rank}"
    if death := material_death(subject):
        risks += f" and {percent(death.probability)} of death"
    parts = [f"{risks} in {period(MONTH)}"]
    if (due := recheck.advice(subject)) and due.day is not None:
        parts.append(f"next hemoglobin {due.when[0].lower()}{due.when[1:]}")
    chance = f"{percent(recovery.probability)} chance of recovery from anemia"
    anemic = is_anemic(subject)
    parts.append(f"{chance} in {period(RECOVERY_DAYS)}" if anemic else "probably not anemic now")
    opening = "Demo only. " if subject.is_demonstration else ""
    while len(summary := opening + "; ".join(parts)) > _LONGEST_SUMMARY:
        parts.pop()
    return summary


def _paragraphs(subject: Subject, place: Standing, recovery: Risk) -> Iterator[str]:
    if subject.caution:
        yield f"**{escaped(subject.caution_after_label)}**"
    if cautions := [entry.message for entry in assumptions(subject).cautions]:
        yield f"**Caution:** {escaped(' '.join(cautions))}"
    for question, points in (
        ("Is the risk high?", _risks(subject, place, recovery)),
        ("Why?", _why(subject)),
        ("When to check again?", _when(subject)),
    ):
        if listed := "\n".join(f"- {point}" for point in points):
            yield f"**{question}**\n\n{listed}"
    filled = [notice for notice in subject.forecast.warnings if notice.code in _FILLED_IN]
    yield " ".join([*(escaped(plain.note(notice, subject)) for notice in filled), _basis(subject)])


def _chance(risk: Risk) -> str:
    chance = escaped(percent(risk.probability))
    interval = percent_range(risk.lower, risk.upper)
    return f"within {period(risk.within_days)}: **{chance}** (90% interval {interval})."


def _risks(subject: Subject, place: Standing, recovery: Risk) -> Iterator[str]:
    sentences = [f"Readmission for any cause {_chance(place.risk)}"]
    if threshold := subject.settings.cds_warning_risk:
        sentences.append(f"{place.verdict} of {100 * threshold:.3g}%.")
    if reference := subject.forecast.reference:
        sentences += [place.comparison, f"Their average is {escaped(percent(reference.mean))}."]
    yield " ".join(sentences)
    if death := material_death(subject):
        yield f"Death {_chance(death)}"
    if is_anemic(subject):
        meaning = f"That is reaching {subject.named(subject.threshold)} at least once."
        lasting = escaped(lasting_recovery(subject, RECOVERY_DAYS))
        yield f"Recovery from anemia {_chance(recovery)} {meaning} {lasting}"


def _why(subject: Subject) -> Iterator[str]:
    groups = factors.reasons(subject)
    for group in groups:
        listed = "; ".join(f"{escaped(one.label)} **{one.signed}**" for one in group.largest)
        typical = f"{group.outcome}, from a typical {escaped(group.typical)}"
        yield f"{typical}: {listed or 'no single factor stands out'}."
    if groups:
        yield "These are associations, in percentage points, and not causes."
    if unknown := factors.unknown(subject):
        yield escaped(f"The unknown that matters most: {unknown[0]}. {unknown[1]}")


def _when(subject: Subject) -> Iterator[str]:
    if due := recheck.advice(subject):
        yield f"**{due.when}.** {due.rule}"
    if low := recheck.low_value(subject):
        yield (
            f"Chance of under {subject.named(low.level)}: {escaped(low.now)} on "
            f"{subject.date_ahead(0)}, **{escaped(low.chance)}** on {subject.date_ahead(low.day)}."
        )
    yield course(subject)


def _basis(subject: Subject) -> str:
    today, discharge = full_date(subject.as_of), full_date(subject.time_at(0))
    if any(warning.code == "assumed_discharge" for warning in subject.forecast.warnings):
        return f"Assumes a discharge on {today}."
    if math.isinf(subject.timeline.discharged[-1]):
        return f"Counted from {today}, while in hospital; a readmission is a further stay."
    if today == discharge:
        return f"Counted from the discharge on {today}."
    return f"Counted from {today}, after the discharge on {discharge}."
