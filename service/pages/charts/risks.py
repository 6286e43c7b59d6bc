"""The chance that readmission, death or recovery has happened by each day."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from hemocast.forecast import Forecast, Risk
from service.pages.charts import axes
from service.pages.charts.axes import Scale
from service.pages.charts.shapes import (
    MUTED,
    READMISSION,
    RECOVERY,
    Dots,
    Drawing,
    Label,
    Line,
    Shape,
)
from service.pages.subject import Subject
from service.pages.wording import percent, period


@dataclass(frozen=True)
class Curve:
    name: str
    colour: str
    daily: Sequence[float] | None
    risks: Sequence[Risk]
    dash: tuple[float, float] | None = None

    def within(self, day: int) -> Risk | None:
        return next((risk for risk in self.risks if risk.within_days == day), None)

    def probability(self, day: int) -> float:
        if risk := self.within(day):
            return risk.probability
        if self.daily is None:
            raise LookupError(f"The forecast has no '{self.name}' for day {day}.")
        return self.daily[day]


def readmission_curve(subject: Subject) -> Curve:
    daily = subject.trajectory.p_readmitted if subject.trajectory else None
    return Curve("Readmitted", READMISSION, daily, subject.forecast.readmission)


def death_curve(subject: Subject) -> Curve | None:
    if subject.forecast.death is None:
        return None
    daily = subject.trajectory.p_dead if subject.trajectory else None
    return Curve("Died", MUTED, daily, subject.forecast.death, (4, 3))


def recovery_curve(subject: Subject) -> Curve | None:
    forecast = subject.forecast
    if not isinstance(forecast, Forecast):
        return None
    return Curve("Recovered", RECOVERY, forecast.trajectory.p_recovered, forecast.recovery.within)


def risk_charts(subject: Subject, width: float, plot_height: float) -> list[tuple[str, Drawing]]:
    """Each chart with its title."""
    charts = []
    if subject.horizon:
        # Without its dashed line, only hue would tell death from readmission.
        death = death_curve(subject) if subject.trajectory else None
        curves = [readmission_curve(subject), *([death] if death else [])]
        title = "Readmission and death" if death else "Readmission"
        charts.append((title, _chart(curves, subject.horizon, width, plot_height)))
    if recovery := recovery_curve(subject):
        title = f"Recovery from anemia, to {subject.named(subject.threshold)}"
        charts.append((title, _chart([recovery], subject.horizon, width, plot_height)))
    return charts


def _chart(curves: Sequence[Curve], horizon: int, width: float, plot_height: float) -> Drawing:
    # Always 0 to 100%, so that two patients' pages can be compared at a glance.
    x = Scale(0, horizon, start=42, end=width - 14)
    y = Scale(0, 1, start=10 + plot_height, end=10)
    levels = (0, 0.25, 0.5, 0.75, 1)
    shapes: list[Shape] = [*axes.grid(x, y, levels)]
    shapes += axes.left_axis(x, y, ((level, f"{level:.0%}") for level in levels))
    shapes += axes.bottom_axis(x, y, axes.days_ahead(x))
    for curve in reversed(curves):
        shapes += _curve(curve, x, y)
    entries = [
        (
            curve.name,
            Line([], curve.colour, 2, curve.dash) if curve.daily else Dots([], curve.colour),
        )
        for curve in curves
    ]
    keys, bottom = axes.legend(entries, x.start, math.inf, y.start + 24)
    keys.append(Label(x.end, bottom - 6, "days", anchor="end"))
    description = " ".join(
        f"{curve.name} within {period(horizon)}: {percent(curve.probability(horizon))}."
        for curve in curves
    )
    return Drawing(width, bottom, description, shapes + keys)


def _curve(curve: Curve, x: Scale, y: Scale) -> Iterator[Shape]:
    for run in axes.runs(x, y, curve.daily or []):
        yield Line(run, curve.colour, 2, curve.dash)
    if curve.dash:
        # Its intervals would run into those of the main curve; they are in the table.
        return
    for risk in curve.risks:
        at = x(risk.within_days)
        yield Line([(at, y(risk.lower)), (at, y(risk.upper))], curve.colour)
    yield Dots([(x(risk.within_days), y(risk.probability)) for risk in curve.risks], curve.colour)
