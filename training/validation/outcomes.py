"""What happened after a cutoff. All times are days from that cutoff."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from hemocast.timeline import ANEMIA_THRESHOLD, Timeline
from training.validation.plan import YEAR, windows_after

Floats = NDArray[np.floating[Any]]
Flags = NDArray[np.bool_]
Positions = NDArray[np.intp]
Event = Literal["readmission", "death"]


@dataclass(frozen=True, eq=False)
class Outcomes:
    """A row for each patient alive and followed after the cutoff, and one for each later lab."""

    cutoff: int
    patient: Positions
    """The patient's position in the cohort."""
    followed: Floats
    died: Flags
    readmitted: Floats
    """The time of the next admission; infinite when none was seen."""
    hospitalized_in_year: Floats
    hospitalized: Floats
    """By window: 1, 0, or NaN when follow-up had ended before it."""
    recovered: Floats
    """By window: 1, 0, or NaN when it has no lab."""
    lab_counts: Positions
    lab_days: Floats
    lab_values: Floats
    lab_in_hospital: Flags
    lab_days_in: Floats = field(default_factory=lambda: np.empty(0))
    """How long the patient had been in hospital when the lab was drawn; 0 at home."""
    days_in: Floats = field(default_factory=lambda: np.empty(0))
    """The same at the cutoff."""
    closes: Floats = field(default_factory=lambda: np.empty(0))
    """When the whole cohort's follow-up closes; infinite if it has no such date."""

    def __post_init__(self) -> None:
        for name, size, value in (
            ("lab_days_in", len(self.lab_days), 0.0),
            ("days_in", len(self), 0.0),
            ("closes", len(self), np.inf),
        ):
            if not len(getattr(self, name)):
                object.__setattr__(self, name, np.full(size, value))

    def __len__(self) -> int:
        return len(self.patient)

    @cached_property
    def lab_row(self) -> Positions:
        """For each lab, its patient's row."""
        return np.repeat(np.arange(len(self)), self.lab_counts)

    @cached_property
    def _lab_ends(self) -> Positions:
        return np.cumsum(self.lab_counts)

    def labs_of(self, row: int) -> slice:
        return slice(self._lab_ends[row] - self.lab_counts[row], self._lab_ends[row])

    def labs_between(self, start: float, end: float) -> Flags:
        return (self.lab_days > start) & (self.lab_days <= end)

    def select(self, rows: Flags) -> "Outcomes":
        labs = rows[self.lab_row]
        by_lab = ("lab_days", "lab_values", "lab_in_hospital", "lab_days_in")
        columns = {
            name: getattr(self, name)[labs if name in by_lab else rows]
            for name in (column.name for column in fields(self)[1:])
        }
        return Outcomes(self.cutoff, **columns)

    def first_event(self, event: Event) -> tuple[Floats, Flags, Flags]:
        """When each patient stopped being at risk, whether by the event, and whether censored."""
        if event == "death":
            return self.followed, self.died, ~self.died
        happened = np.isfinite(self.readmitted)
        return np.minimum(self.readmitted, self.followed), happened, ~happened & ~self.died


def observe(timelines: Sequence[Timeline], patients: Sequence[int], cutoff: int) -> Outcomes:
    """Read the outcomes of these patients, at least one, from their whole follow-up."""
    windows = np.array(windows_after(cutoff), dtype=float).reshape(-1, 2)
    rows = [_observe_one(timelines[patient], cutoff, windows) for patient in patients]
    columns = {
        name: np.concatenate([row[name] for row in rows])
        if name.startswith("lab_")
        else np.array([row[name] for row in rows])
        for name in rows[0]
    }
    return Outcomes(cutoff=cutoff, patient=np.array(patients, dtype=np.intp), **columns)


def _observe_one(timeline: Timeline, cutoff: int, windows: Floats) -> dict[str, Any]:
    admitted, discharged = timeline.admitted - cutoff, timeline.discharged - cutoff
    later = timeline.lab_days > cutoff
    days, values = timeline.lab_days[later] - cutoff, timeline.lab_values[later]
    followed = min(timeline.end, YEAR) - cutoff
    start, end = windows[:, :1], windows[:, 1:]
    in_window = (days > start) & (days <= end)
    reached = (in_window & (values >= ANEMIA_THRESHOLD[timeline.sex])).any(axis=1)
    overlaps = ((admitted <= end) & (discharged > start)).any(axis=1)
    inside = (days[:, None] >= admitted) & (days[:, None] <= discharged)
    return {
        "followed": followed,
        "died": timeline.died,
        "readmitted": admitted[admitted > 0].min(initial=np.inf),
        "hospitalized_in_year": float((discharged > 0).any()),
        "hospitalized": np.where(followed > start[:, 0], overlaps, np.nan),
        "recovered": np.where(in_window.any(axis=1), reached, np.nan),
        "lab_counts": [len(days)],
        "lab_days": days,
        "lab_values": values,
        "lab_in_hospital": inside.any(axis=1),
        "lab_days_in": (days[:, None] - admitted).sum(axis=1, where=inside),
        "days_in": (-admitted).sum(where=(admitted <= 0) & (discharged > 0)),
    }
