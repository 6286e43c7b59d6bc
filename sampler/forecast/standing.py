"""Where a patient's risk of readmission stands among those of the training cohort."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hemocast.errors import DamagedModelError
from hemocast.forecast import Reference, Risk
from hemocast.model import FittedModel
from sampler.simd.lanes import Floats

REFERENCE_DAYS = 30
SMALLEST_GROUP, _MOST_GROUPS = 10, 100


def summarize_risks(risks: Sequence[float]) -> dict[str, Any] | None:
    """The means of groups of neighbouring risks, so that no stored figure is one patient's."""
    count = min(len(risks) // SMALLEST_GROUP, _MOST_GROUPS)
    if count < 2:
        return None
    groups = np.array_split(np.sort(risks), count)
    return {
        "within_days": REFERENCE_DAYS,
        "values": [round(float(group.mean()), 5) for group in groups],
        "patients": [len(group) for group in groups],
    }


@dataclass(frozen=True, eq=False)
class CohortRisks:
    days: int
    values: Floats
    patients: Floats

    def place(self, risks: Sequence[Risk]) -> Reference | None:
        """None if the forecast stops short of the cohort's period."""
        risk = next((each.probability for each in risks if each.within_days == self.days), None)
        if risk is None:
            return None
        total = self.patients.sum()
        middles = (np.cumsum(self.patients) - self.patients / 2) / total
        # The outer groups are taken to reach as far past their means as their neighbours lie.
        lowest, highest = 2.0 * self.values[[0, -1]] - self.values[[1, -2]]
        share = np.interp(risk, [max(lowest, 0.0), *self.values, highest], [0.0, *middles, 1.0])
        return Reference(
            within_days=self.days,
            mean=round(float((self.values * self.patients).sum() / total), 5),
            percentile=min(max(round(100 * float(share)), 1), 99),
            patients=int(total),
        )


def read_cohort_risks(model: FittedModel) -> CohortRisks | None:
    try:
        stored: Mapping[str, Any] | None = model.cohort.get("at_discharge", {}).get("readmission")
        if stored is None:
            return None
        values, patients = np.array([stored["values"], stored["patients"]], dtype=np.float64)
        if not (len(values) > 1 and (np.diff(values) >= 0).all() and (patients > 0).all()):
            raise ValueError("the cohort's risks are too few or out of order")
        return CohortRisks(int(stored["within_days"]), values, patients)
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise DamagedModelError(f"This release cannot use model {model.id}: {error!r}.") from error
