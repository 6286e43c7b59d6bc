"""One chain's state, and the kernels bound to it."""

from dataclasses import dataclass

import numpy as np

from sampler.cohort_passes import (
    Population,
    event_gradient,
    log_densities,
    marginal_gradient,
    move_patients,
    rate_frames,
)
from sampler.covariates import encode
from sampler.event_slopes import allocate_slopes
from sampler.lanes import WIDTH, Floats, Integers, aligned_zeros
from sampler.streams import empty_stream
from sampler.workspace import allocate, extent_of
from training.fit.problem import FitProblem


@dataclass(frozen=True, eq=False)
class ChainState:
    parameters: Floats
    variances: Floats
    """The learned variances of the parameters' priors."""
    whitened: Floats
    log_rates: Floats
    covariates: Floats
    """With the unknown ones imputed."""

    def copy(self) -> "ChainState":
        return ChainState(**{name: np.array(array) for name, array in vars(self).items()})


class Chain:
    """Works on its own copy of a state, which updates change in place."""

    def __init__(self, problem: FitProblem, state: ChainState, guides: Floats) -> None:
        self.problem, self.state, self.guides = problem, state.copy(), np.array(guides)
        records, geometry = problem.records, problem.structure.geometry
        self.design = encode(problem.structure.specification, state.covariates)
        self.hemoglobin = aligned_zeros(len(records.panel_facts) * WIDTH)
        self.by_rate = np.zeros_like(state.log_rates)
        self._work = allocate(records, geometry, keep_filter=True)
        self._slopes = allocate_slopes(extent_of(records, geometry))

    def _population(self, parameters: Floats, log_rates: Floats) -> Population:
        structure = self.problem.structure
        return Population(
            records=self.problem.records,
            geometry=structure.geometry,
            wiring=structure.wiring,
            design=self.design,
            guides=self.guides,
            parameters=parameters,
            whitened=self.state.whitened,
            log_rates=log_rates,
            hemoglobin=self.hemoglobin,
        )

    @property
    def _current(self) -> Population:
        return self._population(self.state.parameters, self.state.log_rates)

    def move_patients(self, generator: np.random.Generator) -> float:
        key = np.uint64(generator.integers(2**63))
        return move_patients(self._current, self._work, empty_stream(), key)

    def log_densities(self, positions: Integers) -> Floats:
        values = np.empty(len(positions))
        log_densities(self._current, self._work, positions, values)
        return values

    def rate_frames(self, parameters: Floats) -> tuple[Floats, Floats]:
        means, sds = np.zeros_like(self.by_rate), np.ones_like(self.by_rate)
        population = self._population(parameters, self.state.log_rates)
        rate_frames(population, self._work.setting.profile, means, sds)
        return means, sds

    def event_scores(self, parameters: Floats, rows: int = 1) -> tuple[float, Floats]:
        scores = np.zeros((rows, len(parameters)))
        population = self._population(parameters, self.state.log_rates)
        return event_gradient(population, self._work, self._slopes, scores), scores

    def marginal_scores(
        self, parameters: Floats, log_rates: Floats, rows: int = 1
    ) -> tuple[float, Floats]:
        scores = np.zeros((rows, len(parameters)))
        population = self._population(parameters, log_rates)
        value = marginal_gradient(population, self._work, self._slopes, scores, self.by_rate)
        return value, scores
