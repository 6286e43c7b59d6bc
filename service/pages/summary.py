"""The numbers on the page: the headlines, and tables that also stand in for the charts."""

from collections.abc import Iterator
from dataclasses import dataclass

from service.pages.answers.recheck import low_levels
from service.pages.answers.standing import is_anemic, lasting_recovery, material_death
from service.pages.charts.risks import Curve, death_curve, readmission_curve, recovery_curve
from service.pages.subject import Subject
from service.pages.wording import percent, percent_range, period

_ABSENT = "–"


@dataclass(frozen=True)
class Headline:
    topic: str
    title: str
    value: str
    unit: str
    details: tuple[str, ...]
    caveat: str = ""


@dataclass(frozen=True)
class Cell:
    value: str
    interval: str = ""


@dataclass(frozen=True)
class Table:
    periods: list[str]
    rows: list[tuple[str, list[Cell]]]
    caption: str


def headlines(subject: Subject) -> Iterator[Headline]:
    """Readmission, death where it is material, and recovery."""
    if not subject.horizon:
        return
    month, quarter = _longest(subject, 30), _longest(subject, 90)
    yield _risk_headline("readmission", "Readmission", readmission_curve(subject), month)
    if (death := material_death(subject)) and (curve := death_curve(subject)):
        yield _risk_headline("death", "Death", curve, death.within_days)
    if not (recovery := recovery_curve(subject)):
        return
    lasting, target = lasting_recovery(subject, quarter), subject.named(subject.threshold)
    if is_anemic(subject):
        chance, span = _risk(recovery, quarter).value, f"within {period(quarter)}"
        meaning = f"Reaches {target} at least once."
        yield Headline("recovery", "Recovery from anemia", chance, span, (meaning,), lasting)
    else:
        meaning = f"Hemoglobin is likely {target} or more."
        yield Headline("recovery", "Probably not anemic now", "", "", (meaning,), lasting)


def course(subject: Subject) -> str:
    """The last lab, and where hemoglobin is heading."""
    day = _longest(subject, 30) if subject.trajectory else 0
    level = _hemoglobin(subject, day)
    if level.value == _ABSENT:
        return last_lab(subject)
    spread = f" ({subject.bands[0].name} {level.interval})" if level.interval else ""
    when = f"in {period(day)}{', if alive' if material_death(subject) else ''}"
    unit = "" if len(subject.timeline.lab_days) else f" {subject.unit}"
    return f"{last_lab(subject)} Expected {when}: {level.value}{unit}{spread}."


def last_lab(subject: Subject) -> str:
    timeline = subject.timeline
    if not len(timeline.lab_days):
        return "No labs to go on."
    value = f"{subject.value(timeline.lab_values[-1])} {subject.unit}"
    doubt = ", discounted as implausible" if subject.doubted_labs[-1] else ""
    return f"Last lab {value} on {subject.date(subject.time_at(timeline.lab_days[-1]))}{doubt}."


def table(subject: Subject) -> Table:
    days = _days(subject)
    recovery = recovery_curve(subject) if is_anemic(subject) else None
    curves = (readmission_curve(subject), death_curve(subject), recovery)
    rows = [(curve.name, [_risk(curve, day) for day in days]) for curve in curves if curve]
    caption = "Chances with 90% credible intervals."
    if recovery:
        caption += " Recovery is from anemia."
    if subject.forecast.death is None:
        caption += " This model does not forecast death."
    return Table([period(day) for day in days], rows, caption)


def hemoglobin_table(subject: Subject) -> Table:
    days = _days(subject)
    rows = [
        (f"<{subject.level(level)}", [_chance(daily[day]) for day in days])
        for level, daily in low_levels(subject).items()
    ]
    caption = f"in {subject.unit}, if alive. A lab varies more."
    if subject.median or subject.bands:
        rows.insert(0, ("Hemoglobin", [_hemoglobin(subject, day) for day in days]))
        caption = f"Median{f' and {subject.bands[0].name}' if subject.bands else ''}, {caption}"
    return Table([period(day) for day in days], rows, caption[0].upper() + caption[1:])


def _days(subject: Subject) -> list[int]:
    """The days that the forecast reports; a horizon under a week has only its own last day."""
    reported = [risk.within_days for risk in subject.forecast.readmission]
    return reported or ([subject.horizon] if subject.horizon else [])


def _longest(subject: Subject, limit: int) -> int:
    return max(day for day in _days(subject) if day <= limit)


def _chance(probability: float | None) -> Cell:
    return Cell(_ABSENT if probability is None else percent(probability))


def _risk(curve: Curve, day: int) -> Cell:
    risk = curve.within(day)
    interval = percent_range(risk.lower, risk.upper) if risk else ""
    return Cell(percent(curve.probability(day)), interval)


def _risk_headline(topic: str, event: str, curve: Curve, day: int) -> Headline:
    cell = _risk(curve, day)
    interval = cell.interval and f"90% interval {cell.interval}"
    return Headline(topic, f"{event} within {period(day)}", cell.value, interval, ())


def _hemoglobin(subject: Subject, day: int) -> Cell:
    median = subject.median[day] if subject.median else None
    value = _ABSENT if median is None else subject.value(median)
    if subject.bands:
        lower, upper = subject.bands[0].lower[day], subject.bands[0].upper[day]
        if lower is not None and upper is not None:
            return Cell(value, f"{subject.value(lower)}–{subject.value(upper)}")
    return Cell(value)
