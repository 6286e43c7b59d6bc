"""A history with every rule applied, on the model's clock: day 0 is the index discharge."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from hemocast.errors import InputError, Problem
from hemocast.forecast import Notice

WINDOW_DAYS = 365.0
ANEMIA_THRESHOLD = {"female": 12.0, "male": 13.0}
RACES = ("african", "african_american", "american_indian", "asian", "white", "other")

Sex = Literal["female", "male"]
CovariateValue = float | bool | str | None

LONGEST_TRANSFER_HOURS = 48.0


@dataclass(frozen=True)
class Rules:
    """The choices in making a timeline. A model keeps them, so that training and serving agree."""

    transfer_gap_hours: float = 6.0
    """Stays that are no further apart are one stay, not a readmission."""

    def __post_init__(self) -> None:
        if not 0 <= self.transfer_gap_hours <= LONGEST_TRANSFER_HOURS:
            message = f"must be from 0 to {LONGEST_TRANSFER_HOURS:g}"
            raise InputError(Problem("transfer_gap_hours", message))

    @property
    def transfer_gap(self) -> timedelta:
        return timedelta(hours=self.transfer_gap_hours)


NO_GAP = Rules(transfer_gap_hours=0.0)
"""The rules of a model that states none."""


@dataclass(frozen=True, eq=False)
class Timeline:
    """All that the model sees of a patient, in training and in serving alike.

    Stays are sorted, of positive length and apart from each other, and none ends before `start`.
    The first may begin before `start`. Only the last can be open, which includes a stay that
    ended in death. Labs are sorted and lie between `start` and `end`.

    `covariates` holds None for what is unknown. Its keys are `age`, `sex`, `race` (one of
    `RACES`), `charlson`, `iron_supplement`, `renal_disease`, `metastatic_tumor`, `other_cancer`,
    `prior_emergency_days` and `prior_emergency_visits`; the index stay's `surgical`, `emergency`,
    `sofa_day1`, `rbc_units_day1` and `icu_days`; the derived `index_hospital_days` and
    `prior_hospital_days`; and `extra.NAME` for each of the site's own.
    """

    patient_id: str | None
    sex: Sex
    index_discharge: datetime
    as_of: datetime
    start: float
    """The day on which the record begins: −365 or later."""
    end: float
    """The day of `as_of`; in training, of death or the end of follow-up. From 0 to 365."""
    admitted: NDArray[np.float64]
    discharged: NDArray[np.float64]
    """Infinite for a stay that is open at `end`."""
    index: int
    """The position of the index stay, whose discharge is exactly 0."""
    lab_days: NDArray[np.float64]
    lab_values: NDArray[np.float64]
    covariates: Mapping[str, CovariateValue]
    died: bool = False
    """The patient died on day `end`. Only training timelines have this."""
    warnings: tuple[Notice, ...] = ()
    rules: Rules = NO_GAP
