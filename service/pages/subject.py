"""What a page is about: one forecast, the history behind it, and how the site shows it."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from functools import cached_property

from hemocast.forecast import Forecast, ReadmissionForecast, Series, Trajectory
from hemocast.parsing.text import printable
from hemocast.settings import Settings
from hemocast.timeline import Timeline
from service.pages.wording import counted, full_date

DEFAULTS = Settings.model_construct()
"""The settings of a site that has set nothing."""

_DEMONSTRATION = "A demonstration model, not for clinical decisions."


@dataclass(frozen=True)
class Band:
    """A central interval of true hemoglobin on each day."""

    coverage: float
    lower: Series
    upper: Series

    @property
    def name(self) -> str:
        return f"{100 * self.coverage:.6g}% range"


@dataclass(frozen=True)
class Subject:
    forecast: ReadmissionForecast
    timeline: Timeline
    zone: tzinfo = UTC
    settings: Settings = DEFAULTS

    @property
    def trajectory(self) -> Trajectory | None:
        return self.forecast.trajectory if isinstance(self.forecast, Forecast) else None

    @property
    def threshold(self) -> float:
        if isinstance(self.forecast, Forecast):
            return self.forecast.recovery.threshold
        return self.settings.anemia_thresholds[self.timeline.sex]

    @property
    def horizon(self) -> int:
        if self.trajectory:
            return self.trajectory.day[-1]
        return max((risk.within_days for risk in self.forecast.readmission), default=0)

    @property
    def median(self) -> Series | None:
        return self._quantiles.get(0.5)

    @cached_property
    def bands(self) -> list[Band]:
        """The 90% and 50% bands, widest first.

        The caller chose the quantiles. Where these two are not among them, the widest and
        narrowest central intervals stand in, under their own names.
        """
        found = {
            level: Band(1 - 2 * level, series, self._quantiles[round(1 - level, 9)])
            for level, series in sorted(self._quantiles.items())
            if level < 0.5 and round(1 - level, 9) in self._quantiles
        }
        if not found:
            return []
        outer = 0.05 if 0.05 in found else min(found)
        inner = 0.25 if 0.25 in found else max(found)
        return [found[level] for level in sorted({outer, inner})]

    @cached_property
    def _quantiles(self) -> dict[float, Series]:
        stored = self.trajectory.quantiles if self.trajectory else {}
        return {round(float(level), 9): series for level, series in stored.items()}

    def time_at(self, day: float) -> datetime:
        """The local time of a day on the timeline's clock."""
        discharge = self.timeline.index_discharge.astimezone(UTC)
        return (discharge + timedelta(days=day)).astimezone(self.zone)

    def day_of(self, time: datetime) -> float:
        return (time.timestamp() - self.timeline.index_discharge.timestamp()) / 86_400

    @property
    def as_of(self) -> datetime:
        return self.forecast.as_of.astimezone(self.zone)

    @property
    def caution(self) -> str | None:
        model = self.forecast.model
        return model.notice or (_DEMONSTRATION if model.intended_use == "demonstration" else None)

    @property
    def patient(self) -> str:
        identifier = self.forecast.patient_id
        return f"Patient {printable(identifier, 128)}" if identifier else "Patient with no id"

    @property
    def facts(self) -> list[str]:
        """Enough to be sure that this is the right patient and the right stay."""
        age = self.timeline.covariates.get("age")
        sex = self.timeline.sex.capitalize()
        assumed = any(notice.code == "assumed_discharge" for notice in self.forecast.warnings)
        verb = "Discharge assumed on" if assumed else "Discharged"
        facts = [
            f"{sex}, {int(age)}" if isinstance(age, int | float) else sex,
            f"{verb} {full_date(self.time_at(0))}",
            f"Forecast from {full_date(self.as_of)}, {self.as_of:%H:%M %Z}",
        ]
        if days := int(self.timeline.end):
            facts[1] += f", {counted(days, 'day')} earlier"
            facts[1], facts[2] = facts[2], facts[1]
        if self.timeline.discharged[-1] > self.timeline.end:
            facts.append("In hospital again")
        return facts
