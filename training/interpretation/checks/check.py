"""One statistic of the cohort, and of each of its simulated replicates."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from sampler.simd.lanes import Floats

# A replicate's statistic strays this many standard deviations about 3 times in 1,000.
CLEAR_MISS = 3.0
DAYS, AFTER_DISCHARGE = (7, 14, 30, 60, 90, 180, 270, 365), "days after the index discharge"


@dataclass(frozen=True, eq=False)
class Check:
    """Only the points that enough patients support, which may be none."""

    title: str
    unit: Literal["g/dL", "share"]
    axis: str
    points: Sequence[str]
    observed: Floats
    replicates: Floats
    """A row for each point, a column for each replicate."""

    @property
    def expected(self) -> Floats:
        return np.asarray(self.replicates.mean(axis=1))

    @property
    def band(self) -> Floats:
        """The replicates' central 90%: a row of lower ends, and one of upper ends."""
        return np.array([np.quantile(row, [0.05, 0.95]) for row in self.replicates]).T

    @property
    def misses(self) -> list[int]:
        """The points that lie far outside the replicates, and beyond every one of them."""
        beyond = (self.observed < self.replicates.min(axis=1)) | (
            self.observed > self.replicates.max(axis=1)
        )
        observed, replicates = self.observed, self.replicates
        if self.unit == "share":  # Small shares are skewed, and their roots are less so.
            observed, replicates = np.sqrt(observed), np.sqrt(replicates)
        far = np.abs(observed - replicates.mean(axis=1)) > CLEAR_MISS * replicates.std(axis=1)
        return np.flatnonzero(beyond & far).tolist()


def gather(
    title: str, unit: Literal["g/dL", "share"], axis: str, statistics: dict[str, Floats]
) -> Check:
    """Each point's statistic comes for the cohort first, and then for each replicate."""
    table = np.array(list(statistics.values())) if statistics else np.empty((0, 2))
    return Check(title, unit, axis, list(statistics), table[:, 0], table[:, 1:])
