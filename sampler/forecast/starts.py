"""The states of a patient's chains from which futures start, each copied out of its lane."""

from typing import NamedTuple

import numpy as np

from sampler.density.records import Patient, Records, end_node
from sampler.density.wander import covariance_at
from sampler.density.workspace import (
    EVENT_COUNTS,
    EXPOSURES,
    SLOW_SLOW,
    Effects,
    Setting,
    Workspace,
)
from sampler.model.constants import Constants, Tables
from sampler.model.noise import drift, fading, keeps
from sampler.model.profile import PROFILE_SIZE
from sampler.simd.bundles import bundle
from sampler.simd.jit import inline, part
from sampler.simd.lanes import WIDTH, Floats, Integers, Lanes, at_least, item, put, splat, sqrt

# Columns of `Starts.scalars`. The monitors are those through which a state reaches a forecast.
HEMOGLOBIN_NOW, LATE_TREND, LAST_EFFECT, LAST_LOG_RATE, PAST_EXPOSURES = range(5)
MONITORS = PAST_EXPOSURES + 1
PAST_EVENTS = PAST_EXPOSURES + 2
LAST_ADMISSION, SLOW_WANDER, FAST_WANDER, SCALARS = range(PAST_EVENTS + 2, PAST_EVENTS + 6)


@bundle
class Starts(NamedTuple):
    """A row for each path; one for each draw's typical state; and a spare one for idle lanes."""

    scalars: Floats
    trend: Floats
    amplitudes: Floats
    log_rates: Floats
    coefficients: Floats
    """Those of the last stays, as many as there is room for."""
    profiles: Floats
    """A row for each draw alone."""


def allocate_starts(
    constants: Constants, stays: int, kept_stays: int, paths: int, draws: int
) -> Starts:
    widths = (SCALARS, constants.trend_size, stays, stays, kept_stays * constants.stay_size)
    arrays = [np.empty((paths + draws + 1, width)) for width in widths]
    return Starts._make([*arrays, np.empty((draws, PROFILE_SIZE))])


@inline
def scatter(source: Floats, first: int, target: Floats, rows: Integers) -> None:
    """Fill a row of `target` from each lane of `source`, from its entry `first` on."""
    for lane in range(WIDTH):
        for column in range(target.shape[1]):
            put(item(source, first + column, lane), target, item(rows, lane), column)


@inline
def fill_wander(
    setting: Setting,
    patient: Patient,
    effects: Effects,
    gap: tuple[float, float],
    shocks: tuple[Lanes, Lanes],
    scalars: Floats,
) -> None:
    """The wanders given θ, after a gap of all days and days in hospital, from standard normals."""
    slow_keep, fast_keep = keeps(fading(setting.profile), gap[0], gap[1])
    covariance = covariance_at(setting.scalars, SLOW_SLOW)
    slow, both, fast = drift(setting.profile, covariance, slow_keep, fast_keep)
    slow = at_least(slow, 1e-30)
    slow_miss = sqrt(slow) * shocks[0]
    fast_miss = sqrt(at_least(fast - both * both / slow, 0.0)) * shocks[1] + both / slow * slow_miss
    last = 2 * (patient.stays - 1)
    put(slow_miss - slow_keep * item(effects.filtered, last), scalars, SLOW_WANDER)
    put(fast_miss - fast_keep * item(effects.filtered, last + 1), scalars, FAST_WANDER)


@part
def keep_starts(
    records: Records,
    tables: Tables,
    patient: Patient,
    work: Workspace,
    scalars: Floats,
    starts: Starts,
    rows: Integers,
) -> None:
    """Copy each lane to its row. `scalars` has the wanders already."""
    setting, rates, effects = work.setting, work.rates, work.effects
    last, late = patient.stays - 1, splat(0.0)
    for k in range(len(tables.trend)):
        late = late + item(effects.values, 1 + k) * tables.trend[k, -1]
    put(item(effects.hemoglobin, patient.panels * WIDTH - 1), scalars, HEMOGLOBIN_NOW)
    put(late, scalars, LATE_TREND)
    put(item(effects.amplitudes, last), scalars, LAST_EFFECT)
    put(item(rates.log_rates, last), scalars, LAST_LOG_RATE)
    put(item(effects.hemoglobin, end_node(records, patient, last, 0)), scalars, LAST_ADMISSION)
    for place in range(2):
        put(item(effects.scalars, EXPOSURES + place), scalars, PAST_EXPOSURES + place)
        put(item(setting.scalars, EVENT_COUNTS + place), scalars, PAST_EVENTS + place)
    scatter(scalars, 0, starts.scalars, rows)
    scatter(effects.values, 1, starts.trend, rows)
    scatter(effects.amplitudes, 0, starts.amplitudes, rows)
    scatter(rates.log_rates, 0, starts.log_rates, rows)
    scatter(effects.values, patient.size - starts.coefficients.shape[1], starts.coefficients, rows)
