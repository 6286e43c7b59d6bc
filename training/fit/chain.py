"""One chain's state, and the kernels bound to it."""

from dataclasses import dataclass

import numpy as np

from sampler.cohort_passes import (
    Population,
    apply_end_maps,
    event_gradient,
    fill_end_maps,
    log_densities,
    marginal_gradient,
    move_patients,
    rate_frames,
)
from sampler.covariates import encode
from sampler.event_slopes import allocate_slopes
from sampler.lanes import WIDTH, Floats, Integers, aligned_zeros, padded
from sampler.records import Patient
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

    def __init__(
        self, problem: FitProblem, state: ChainState, guides: Floats, end_maps: Floats | None = None
    ) -> None:
        self.problem, self.state, self.guides = problem, state.copy(), np.array(guides)
        self.end_maps = np.empty(0) if end_maps is None else end_maps
        records, geometry = problem.records, problem.structure.geometry
        self.design = encode(problem.structure.specification, state.covariates)
        self.hemoglobin = aligned_zeros(len(records.panel_facts) * WIDTH)
        self.by_rate = np.zeros((len(state.log_rates), 2))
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
        acceptance = move_patients(self._current, self._work, empty_stream(), key)
        if len(self.end_maps):
            apply_end_maps(self._current, self.end_maps)
        return acceptance

    def map_ends(self, log_rates: Floats) -> Floats:
        """End maps under the current parameters and these rates."""
        patients = Patient(*self.problem.records.patients.T)
        maps = np.zeros(2 * np.sum(patients.recoveries * padded(patients.size)))
        fill_end_maps(self._population(self.state.parameters, log_rates), self._work, maps)
        return maps

    def log_densities(self, positions: Integers, parameters: Floats | None = None) -> Floats:
        values = np.empty(len(positions))
        parameters = self.state.parameters if parameters is None else parameters
        log_densities(
            self._population(parameters, self.state.log_rates), self._work, positions, values
        )
        return values

    def rate_frames(self, parameters: Floats) -> tuple[Floats, Floats]:
        means, sds = np.zeros(len(self.by_rate)), np.ones(len(self.by_rate))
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
