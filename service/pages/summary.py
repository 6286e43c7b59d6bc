"""The numbers on the page: the headlines, and a table that also stands in for the charts."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from service.pages.charts.risks import Curve, death_curve, readmission_curve, recovery_curve
from service.pages.subject import Subject
from service.pages.wording import day_and_month, full_date, percent, percent_range, period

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
    if not subject.horizon:
        return
    days = _days(subject)
    month, quarter = (max(day for day in days if day <= limit) for limit in (30, 90))
    yield _risk_headline("readmission", readmission_curve(subject), month, "For any cause")
    if recovery := recovery_curve(subject):
        meaning = f"Reaches {subject.threshold:g} g/dL at least once"
        headline = _risk_headline("recovery", recovery, quarter, meaning)
        # One good day counts as recovery, so alone it would promise too much.
        anemic = subject.trajectory.p_anemic[quarter] if subject.trajectory else None
        caveat = "" if anemic is None else f"Anemic on day {quarter}: {percent(anemic)}"
        yield replace(headline, caveat=caveat)
    if subject.trajectory:
        level = _hemoglobin(subject, month)
        spread = f"{subject.bands[0].name} {level.interval}" if level.interval else ""
        title = f"Hemoglobin in {period(month)}"
        yield Headline("hemoglobin", title, level.value, "g/dL", (_last_lab(subject), spread))


def table(subject: Subject) -> Table:
    days = _days(subject)
    curves = (readmission_curve(subject), recovery_curve(subject), death_curve(subject))
    rows = [(curve.name, [_risk(curve, day) for day in days]) for curve in curves if curve]
    caption = "Chances with 90% credible intervals."
    if subject.median or subject.bands:
        rows.append(("Hemoglobin", [_hemoglobin(subject, day) for day in days]))
        spread = f" and {subject.bands[0].name}" if subject.bands else ""
        caption += f" Hemoglobin: median{spread} on that day, if alive; single labs vary more."
    return Table([period(day) for day in days], rows, caption)


def _days(subject: Subject) -> list[int]:
    """The days that the forecast reports; a horizon under a week has only its own last day."""
    reported = [risk.within_days for risk in subject.forecast.readmission]
    return reported or ([subject.horizon] if subject.horizon else [])


def _risk(curve: Curve, day: int) -> Cell:
    risk = curve.within(day)
    interval = percent_range(risk.lower, risk.upper) if risk else ""
    return Cell(percent(curve.probability(day)), interval)


def _risk_headline(topic: str, curve: Curve, day: int, meaning: str) -> Headline:
    cell = _risk(curve, day)
    interval = cell.interval and f"90% interval {cell.interval}"
    title = f"{topic.capitalize()} within {period(day)}"
    return Headline(topic, title, cell.value, "", (meaning, interval))


def _hemoglobin(subject: Subject, day: int) -> Cell:
    median = subject.median[day] if subject.median else None
    value = _ABSENT if median is None else f"{median:.1f}"
    if subject.bands:
        lower, upper = subject.bands[0].lower[day], subject.bands[0].upper[day]
        if lower is not None and upper is not None:
            return Cell(value, f"{lower:.1f}–{upper:.1f}")
    return Cell(value)


def _last_lab(subject: Subject) -> str:
    timeline = subject.timeline
    if not len(timeline.lab_days):
        return "No labs to go on"
    time = subject.time_at(timeline.lab_days[-1])
    date = day_and_month(time) if time.year == subject.as_of.year else full_date(time)
    return f"Last lab {timeline.lab_values[-1]:.1f} on {date}"
