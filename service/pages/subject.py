"""What a page is about: one forecast, the history behind it, and how the site shows it."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hemocast.forecast import Forecast, ReadmissionForecast, Series, Trajectory
from hemocast.parsing.text import printable
from hemocast.parsing.units import G_PER_DL, Unit
from hemocast.settings import Settings
from hemocast.timeline import Timeline
from service.pages.wording import counted, day_and_month, full_date

DEFAULTS = Settings.model_construct()
"""The settings of a site that has set nothing."""

_DEMONSTRATION = "A demonstration model, not for clinical decisions."
_NAMED_LAB = re.compile(r"([\d.]+) g/dL at (\d{4}-\d\d-\d\d \d\d:\d\d) UTC")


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

    @property
    def unit(self) -> Unit:
        return self.settings.hemoglobin_unit

    def value(self, g_per_dl: float) -> str:
        """A hemoglobin in the site's unit, as its laboratory would write it."""
        return f"{g_per_dl / G_PER_DL[self.unit]:.{0 if self.unit == 'g/L' else 1}f}"

    def level(self, g_per_dl: float) -> str:
        """A threshold in the site's unit."""
        return f"{round(g_per_dl / G_PER_DL[self.unit], 2 if self.unit == 'g/dL' else 1):g}"

    def named(self, g_per_dl: float) -> str:
        return f"{self.level(g_per_dl)} {self.unit}"

    @cached_property
    def doubted_labs(self) -> NDArray[np.bool_]:
        """For each lab, whether the forecast's warning names it as implausible.

        The warning is what was stored, so this holds whatever has become of the model.
        """
        days, values = self.timeline.lab_days, self.timeline.lab_values
        doubted = np.zeros(len(days), dtype=np.bool_)
        for notice in self.forecast.warnings:
            if notice.code == "implausible_hemoglobin":
                for value, time in _NAMED_LAB.findall(notice.message):
                    day = self.day_of(datetime.fromisoformat(time).replace(tzinfo=UTC))
                    doubted |= (abs(days - day) < 1 / 1440) & (abs(values - float(value)) < 0.051)
        return doubted

    def date(self, time: datetime) -> str:
        return day_and_month(time) if time.year == self.as_of.year else full_date(time)

    def date_ahead(self, days: int) -> str:
        return self.date((self.forecast.as_of + timedelta(days=days)).astimezone(self.zone))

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
    def is_demonstration(self) -> bool:
        return self.forecast.model.intended_use == "demonstration"

    @property
    def caution(self) -> str | None:
        return self.forecast.model.notice or (_DEMONSTRATION if self.is_demonstration else None)

    @property
    def caution_after_label(self) -> str:
        """For where the word "demonstration" has been said already."""
        words = self.caution or ""
        if self.is_demonstration:
            words = re.sub(r"^A demonstration(?: model)?, ", "", words)
        return words[:1].upper() + words[1:]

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
