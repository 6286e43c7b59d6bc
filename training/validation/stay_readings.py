"""The simulated values that are most like a lab drawn in hospital.

Hemoglobin moves fast within a stay, so a lab on the day of admission must meet paths that were
just admitted. Few are on any one day, so the days around lend theirs.
"""

from dataclasses import dataclass

import numpy as np

from sampler.simulate.paths import DAY_PARTS, HOSPITAL, Paths
from training.validation.outcomes import Floats, Positions

# Both clocks are compared as ratios, since an hour matters on arrival and not in the third week.
STAY_OFFSET_DAYS, CALENDAR_OFFSET_DAYS = 0.5, 7.0
STAY_WEIGHT = 3.0
# Readings this much further off than the nearest are as good: a fifth of the time since the cutoff.
ALIKE = 0.2


@dataclass(frozen=True, eq=False)
class StayReadings:
    """Every reading of a path in hospital."""

    path: Positions
    day: Positions
    days_in: Floats
    true: Floats
    measured: Floats

    def like(self, day: float, days_in: float, fewest: int) -> Positions:
        """Each path's nearest reading, for the paths that are alike or else the `fewest` nearest.

        A path counts once, because the scores take their samples to be independent.
        """
        calendar = np.log((self.day + CALENDAR_OFFSET_DAYS) / (day + CALENDAR_OFFSET_DAYS))
        stay = np.log((self.days_in + STAY_OFFSET_DAYS) / (days_in + STAY_OFFSET_DAYS))
        squares = calendar**2 + (STAY_WEIGHT * stay) ** 2
        order = np.argsort(squares, kind="stable")
        nearest = order[np.sort(np.unique(self.path[order], return_index=True)[1])]
        alike = np.count_nonzero(squares[nearest] <= squares[order[0]] + ALIKE**2)
        return nearest[: max(alike, fewest)]


def stay_readings(paths: Paths, days_in_at_cutoff: float) -> StayReadings:
    day, path = np.nonzero(paths.state == HOSPITAL)
    days = np.arange(len(paths.state), dtype=np.int16)[:, None]
    first_day = np.maximum.accumulate(paths.admitted * days)[day, path]
    ago = paths.admitted_ago
    at_first = 0.5 if ago is None else (ago[first_day, path] - 0.5) / DAY_PARTS
    days_in = np.where(first_day > 0, at_first, days_in_at_cutoff) + (day - first_day).astype(float)
    return StayReadings(path, day, days_in, paths.hemoglobin[day, path], paths.lab[day, path])
