"""The memory that one thread needs to run eight chains of one patient. Arrays end in the lanes."""

from typing import NamedTuple

from sampler.density.records import Patient, Records
from sampler.model.constants import Constants
from sampler.model.profile import PROFILE_SIZE
from sampler.simd.bundles import bundle
from sampler.simd.lanes import WIDTH, Floats, lane_zeros
from sampler.simd.linear import QUAD

# For each point in `Setting.gains`. The last three are the wanders' covariance a lab earlier.
SLOW_KEEP, FAST_KEEP, SLOW_GAIN, FAST_GAIN, INVERSE_SD, SLOW_WEIGHT, EARLIER = range(7)
GAINS = EARLIER + 3
# Entries of `Setting.scalars`. The covariance is that after the last lab.
GAUSSIAN_CONSTANT, EVENT_CONSTANT, SLOW_SLOW, SLOW_FAST, FAST_FAST, EVENT_COUNTS = range(6)
# Entries of `Rates.scalars` and `Effects.scalars`.
LOG_MARGINAL, LOG_WEIGHT = 0, 0
EXPOSURES = 1
EFFECT_SCALARS = EXPOSURES + 2

CARRIED = 3
"""What a segment passes to the next: the filtered slow and fast wander, and an amplitude."""


@bundle
class Setting(NamedTuple):
    """What follows from the population's parameters alone."""

    profile: Floats
    gains: Floats
    """The wander's Kalman filter at each point."""
    baseline: Floats
    """At each node, the log hazards without their term in hemoglobin: of leaving, and of death."""
    centre: Floats
    """Where proposals for whitened θ are centred. Any value leaves the posterior the same."""
    scalars: Floats


@bundle
class Rates(NamedTuple):
    """The recovery rates, and what follows from them."""

    log_rates: Floats
    point_decay: Floats
    """What is left of each stay's effect, at each point after its discharge."""
    node_decay: Floats
    factor: Floats
    """The rows of R for the trend; then for each stay its rows of R, and those that it carries."""
    scalars: Floats
    is_coupled: bool
    """Whether the Gaussian part takes in the rates' prior; see `coupling`."""


@bundle
class Effects(NamedTuple):
    """θ, and what follows from it and the rates."""

    values: Floats
    """1, the trend's coefficients, then each stay's."""
    whitened: Floats
    """Rθ, which is standard normal under the Gaussian part."""
    amplitudes: Floats
    """Each stay's effect at its end."""
    filtered: Floats
    """After each segment, the slow and the fast wander filtered from hemoglobin less the labs."""
    hemoglobin: Floats
    """At each node, without the wander."""
    scalars: Floats


@bundle
class Scratch(NamedTuple):
    rows: Floats
    """A segment's labs, whitened."""
    filter_states: Floats
    """The filter's slow and fast state for each column; for gradients, before each lab too."""
    admission: Floats
    """The design at a segment's admission."""
    form: Floats
    pairs: Floats
    pulls: Floats
    """For each segment, half the later segments' slope by the filtered wander that it carries."""
    front: Floats
    point_values: Floats
    intensity: Floats


@bundle
class Workspace(NamedTuple):
    setting: Setting
    rates: Rates
    effects: Effects
    new_rates: Rates
    new_effects: Effects
    scratch: Scratch


@bundle
class Extent(NamedTuple):
    """The largest sizes among some patients."""

    points: int
    stays: int
    nodes: int
    size: int
    rows: int
    width: int


def extent_of(records: Records, constants: Constants) -> Extent:
    largest = Patient(*records.patients.max(axis=0).tolist())
    segment = int((records.stay_points[:, -1] - records.stay_points[:, 0]).max())
    front = constants.trend_size + CARRIED + largest.stays + constants.stay_size
    # An odd number of cache lines in each row keeps a column from crowding one cache set.
    width = (front + QUAD - 1) | 1
    nodes, rows = largest.panels * WIDTH, segment + 2 * CARRIED
    return Extent(largest.points, largest.stays, nodes, largest.size, rows, width)


def allocate(records: Records, constants: Constants, *, for_gradients: bool) -> Workspace:
    """Room for the largest patient. Gradients need the filter's every state, and no coupling."""
    points, stays, nodes, size, rows, width = extent_of(records, constants)

    def rates() -> Rates:
        return Rates(
            log_rates=lane_zeros(stays),
            point_decay=lane_zeros(stays, points),
            node_decay=lane_zeros(stays, nodes),
            factor=lane_zeros(size + CARRIED * stays, width),
            scalars=lane_zeros(1),
            is_coupled=not for_gradients,
        )

    def effects() -> Effects:
        return Effects(
            values=lane_zeros(size),
            whitened=lane_zeros(size),
            amplitudes=lane_zeros(stays),
            filtered=lane_zeros(2 * stays),
            hemoglobin=lane_zeros(nodes),
            scalars=lane_zeros(EFFECT_SCALARS),
        )

    setting = Setting(
        profile=lane_zeros(PROFILE_SIZE),
        gains=lane_zeros(points, GAINS),
        baseline=lane_zeros(2, nodes),
        centre=lane_zeros(size),
        scalars=lane_zeros(EVENT_COUNTS + 2),
    )
    scratch = Scratch(
        rows=lane_zeros(rows, width),
        filter_states=lane_zeros(2 * rows if for_gradients else 2, width),
        admission=lane_zeros(width),
        form=lane_zeros(width, width),
        pairs=lane_zeros(3 * CARRIED, width),
        pulls=lane_zeros(CARRIED * stays, width),
        front=lane_zeros(width),
        point_values=lane_zeros(2, points),
        intensity=lane_zeros(2, nodes),
    )
    return Workspace(setting, rates(), effects(), rates(), effects(), scratch)
