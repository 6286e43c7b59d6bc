"""A forecast's simulated futures, day by day."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

HOME, HOSPITAL, DEAD = range(3)
DAY_PARTS = 240


@dataclass(frozen=True, eq=False)
class Paths:
    """Each array has a row for every day from `as_of` to the horizon, and a column a path."""

    hemoglobin: NDArray[np.float32]
    """True hemoglobin; NaN from the day of death."""
    lab: NDArray[np.float32]
    """With measurement noise."""
    state: NDArray[np.int8]
    admitted: NDArray[np.bool_]
    """An admission happened since the day before."""
    admitted_ago: NDArray[np.uint8] | None = None
    """Where one did, how many `DAY_PARTS` of a day ago, rounded up."""
