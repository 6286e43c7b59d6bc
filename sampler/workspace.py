"""The memory that one thread needs to work on one patient at a time."""

from typing import NamedTuple

import numpy as np

from sampler.geometry import Geometry
from sampler.lanes import WIDTH, Floats, Integers, aligned_zeros, padded
from sampler.profile import PROFILE_SIZE
from sampler.records import Patient, Records

# Rows of `Setting.gains`.
SLOW_KEEP, FAST_KEEP, SLOW_GAIN, FAST_GAIN, INVERSE_SD = range(5)
# Entries of `Setting.scalars`.
GAUSSIAN_CONSTANT, EVENT_CONSTANT, SLOW_SLOW, SLOW_FAST, FAST_FAST, EVENT_COUNTS = range(6)
# Entries of `Rates.scalars` and `Effects.scalars`.
LOG_MARGINAL, LOG_WEIGHT = 0, 0
EXPOSURES = 1


class Setting(NamedTuple):
    """What follows from the population's parameters alone."""

    profile: Floats
    gains: Floats
    """The wander's Kalman filter at each point."""
    baseline: Floats
    """For each panel, weight × hazard at the reference hemoglobin: of leaving, and of death."""
    scalars: Floats


class Rates(NamedTuple):
    """The recovery rates, and what follows from them."""

    log_rates: Floats
    point_decay: Floats
    """What is left of each stay's effect, at each point; 0 before its discharge."""
    panel_decay: Floats
    factor: Floats
    """R, lower triangular, with RᵀR the precision of θ and its linear term in column 0."""
    inverse_pivots: Floats
    filtered: Floats
    """Each column's filtered slow and fast wander, after the last lab."""
    scalars: Floats


class Effects(NamedTuple):
    """θ, and what follows from it and the rates."""

    values: Floats
    """1, the trend's coefficients, then each stay's."""
    whitened: Floats
    """Rθ, which is standard normal under the Gaussian part."""
    amplitudes: Floats
    """Each stay's effect at its end."""
    hemoglobin: Floats
    """At each panel's nodes, without the wander."""
    scalars: Floats


class Scratch(NamedTuple):
    rows: Floats
    """The whitened least-squares system: a row for each lab and for each prior."""
    first_rows: Integers
    """For each eight columns, the first row that is not zero in them."""
    admission_rows: Floats
    filter_states: Floats
    """The filter's state for each column after each lab, or only the latest if there is one row."""
    point_values: Floats
    intensity: Floats


class Workspace(NamedTuple):
    setting: Setting
    rates: Rates
    effects: Effects
    new_rates: Rates
    new_effects: Effects
    scratch: Scratch


class Extent(NamedTuple):
    """The largest sizes among some patients."""

    points: int
    stays: int
    panels: int
    rows: int
    width: int


def extent_of(records: Records, geometry: Geometry) -> Extent:
    largest = Patient(*records.patients.max(axis=0).tolist())
    # Room for a stay's basis to overhang a row, and an odd number of cache lines in each row.
    width = (padded(largest.size) + padded(geometry.stay_size)) | WIDTH
    rows = padded(largest.points + largest.size)
    return Extent(padded(largest.points), largest.stays, largest.panels, rows, width)


def allocate(records: Records, geometry: Geometry, *, keep_filter: bool = False) -> Workspace:
    """Room for the largest patient. Gradients need `keep_filter`."""
    points, stays, panels, rows, width = extent_of(records, geometry)

    def rates() -> Rates:
        return Rates(
            log_rates=aligned_zeros(padded(stays)),
            point_decay=aligned_zeros(stays, points),
            panel_decay=aligned_zeros(stays, panels * WIDTH),
            factor=aligned_zeros(width, width),
            inverse_pivots=aligned_zeros(width),
            filtered=aligned_zeros(2, width),
            scalars=np.zeros(WIDTH),
        )

    def effects() -> Effects:
        return Effects(
            values=aligned_zeros(width),
            whitened=aligned_zeros(width),
            amplitudes=aligned_zeros(padded(stays)),
            hemoglobin=aligned_zeros(panels * WIDTH),
            scalars=np.zeros(WIDTH),
        )

    setting = Setting(
        profile=aligned_zeros(PROFILE_SIZE),
        gains=aligned_zeros(5, points),
        baseline=aligned_zeros(2, panels * WIDTH),
        scalars=np.zeros(WIDTH),
    )
    scratch = Scratch(
        rows=aligned_zeros(rows, width),
        first_rows=np.zeros(width // WIDTH, np.int64),
        admission_rows=aligned_zeros(stays, width),
        filter_states=aligned_zeros(points + 1 if keep_filter else 1, 2, width),
        point_values=aligned_zeros(2, points),
        intensity=aligned_zeros(2, panels * WIDTH),
    )
    return Workspace(setting, rates(), effects(), rates(), effects(), scratch)
