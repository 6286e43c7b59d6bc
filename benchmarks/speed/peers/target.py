"""One patient's posterior as plain arrays, which the peers sample without any of our kernels.

A state is θ = (α, β₁, …, β_J), then log λ of each stay that ended before the record does.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hemocast.timeline import WINDOW_DAYS, Timeline
from sampler.forecast.inputs import Inputs
from sampler.model import slots
from sampler.model.hemoglobin import stay_basis, trend_basis
from sampler.model.structure import Structure
from sampler.simd.lanes import Floats, Integers


class Moments(NamedTuple):
    """Hemoglobin on some days: θ·design + Σ amplitude × is_after × exp(−λ × clock) over stays."""

    design: Floats
    clock: Floats
    is_after: Floats


class Target(NamedTuple):
    labs: Moments
    ends: Moments
    """Each stay's admission, then its discharge."""
    nodes: Moments
    amplitudes: Floats
    """For each stay with a rate, the row that takes θ to its effect at discharge."""
    lab_values: Floats
    """With the dilution put back."""
    wander_clocks: Floats
    """At each lab, the time that has passed for each wander, in units of its time scale."""
    wander_weights: Floats
    lab_variances: Floats
    wander_variances: Floats
    prior_means: Floats
    prior_slopes: Floats
    """How a coefficient's prior mean moves with hemoglobin at the admission in `prior_ends`."""
    prior_ends: Integers
    prior_precisions: Floats
    recovery_offsets: Floats
    recovery_slopes: Floats
    recovery_precision: float
    hemoglobin_scale: tuple[float, float, float, float]
    """Low, high, origin and unit."""
    event_slopes: Floats
    """Of the log hazard in scaled hemoglobin, at each of `ends`; 0 where no event counts."""
    node_kinds: Integers
    """0 for admission, 1 for discharge and 2 for death."""
    node_weights: Floats
    """Days times the hazard without its frailty and its term in hemoglobin."""
    node_slopes: Floats
    frailty_shapes: Floats
    event_counts: Floats


def hemoglobin(target: Target, moments: Moments, states: Any, numerics: Any = np) -> Any:
    """At `moments`, for states along the last axis. `numerics` is NumPy or JAX's twin of it."""
    size = len(target.prior_means)
    effects, rates = states[..., :size], numerics.exp(states[..., size:, None])
    left = moments.is_after * numerics.exp(-rates * moments.clock)
    amplitudes = effects @ target.amplitudes.T
    return effects @ moments.design + (amplitudes[..., None] * left).sum(axis=-2)


def scaled(target: Target, values: Any, numerics: Any = np) -> Any:
    low, high, origin, unit = target.hemoglobin_scale
    return (numerics.clip(values, low, high) - origin) / unit


@dataclass(frozen=True, eq=False)
class Case:
    """A patient, and a forecast's inputs with a single population draw."""

    structure: Structure
    timeline: Timeline
    inputs: Inputs

    @property
    def profile(self) -> Floats:
        values = np.array(self.structure.wiring.base[: slots.SIZE])
        for parameter, value in zip(
            self.structure.parameters, self.inputs.parameters[0], strict=True
        ):
            for slot, weight in parameter.targets:
                values[slot] += weight * value * self.inputs.design[0, parameter.column]
        return values

    @property
    def recoveries(self) -> int:
        return int(np.count_nonzero(self.timeline.discharged < self.timeline.end))

    def stay_rows(self, stay: int, days: Floats) -> Floats:
        """The columns that take θ to one stay's effect on `days` within it."""
        constants, admitted = self.structure.constants, self.timeline.admitted
        first, size = constants.trend_size + stay * constants.stay_size, constants.stay_size
        rows = np.zeros((constants.trend_size + len(admitted) * size, len(days)))
        elapsed = np.maximum(days - admitted[stay], 0.0)
        rows[first : first + size] = stay_basis(constants, self.structure.tables, elapsed).T[:size]
        return rows

    def moments(self, days: Floats) -> Moments:
        """A stay with no rate yet has no part in the days after it."""
        timeline, trend = self.timeline, trend_basis(self.structure.tables, days).T
        spans = enumerate(zip(timeline.admitted, timeline.discharged, strict=True))
        design = np.sum(
            [
                self.stay_rows(k, days) * ((days > start) & (days <= end))
                for k, (start, end) in spans
            ],
            axis=0,
        )
        design[: len(trend)] = trend
        since = np.maximum(days - timeline.discharged[: self.recoveries, None], 0.0)
        clock = since**2 / (since + np.exp(self.profile[slots.RECOVERY_DELAY]))
        return Moments(design, clock, (since > 0.0).astype(np.float64))


def daily_grid(case: Case) -> tuple[Floats, Floats]:
    """The paper's nodes and weights: the middle of each day, which a transition cuts in two."""
    timeline = case.timeline
    cuts = [np.arange(-WINDOW_DAYS, WINDOW_DAYS + 1), timeline.admitted, timeline.discharged]
    edges = np.unique(np.clip(np.concatenate(cuts), timeline.start, timeline.end))
    return (edges[1:] + edges[:-1]) / 2, np.diff(edges)


def quadrature(case: Case) -> tuple[Floats, Floats]:
    """Our own Gauss–Legendre nodes and weights."""
    days, _, weights = case.inputs.records.panel_times.transpose(1, 0, 2)
    return days[weights > 0], weights[weights > 0]
