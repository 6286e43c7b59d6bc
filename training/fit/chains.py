"""Eight chains' states, and the kernels bound to them.

What belongs to the population has a first axis for the chains. What belongs to patients has it
last, as the kernels' lanes.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from hemocast.compute.parallel import Runner
from sampler.density.records import Patient
from sampler.density.workspace import allocate, extent_of
from sampler.gradients.workspace import allocate_gradients
from sampler.mcmc import cohort_passes
from sampler.mcmc.cohort_passes import Bench, Population, Sums
from sampler.model.covariates import encode
from sampler.simd.lanes import WIDTH, Floats, Integers, aligned_copy, in_lanes, lane_zeros
from sampler.simd.streams import empty_streams
from training.fit.problem import FitProblem
from training.fit.variance_sums import NO_PAIRS

ABREAST = WIDTH

# Sums are formed over fixed groups of patients, so they never depend on the number of threads.
_GROUP_SIZE = 32
_THIS_THREAD = Runner(None)


@dataclass(frozen=True, eq=False)
class States:
    parameters: Floats
    variances: Floats
    """The learned variances of the parameters' priors."""
    whitened: Floats
    log_rates: Floats
    covariates: Floats
    """With the unknown ones imputed. Chains × patients × covariates."""

    def copy(self) -> "States":
        return States(**{name: aligned_copy(array) for name, array in vars(self).items()})


def design_of(problem: FitProblem, covariates: Floats) -> Floats:
    return in_lanes(np.array([encode(problem.structure.specification, c) for c in covariates]))


class Chains:
    """Works on its own copy of the states, which updates change in place."""

    def __init__(
        self,
        problem: FitProblem,
        states: States,
        stand_ins: Floats,
        end_maps: Floats | None = None,
        threads: Runner = _THIS_THREAD,
        pairs: Floats = NO_PAIRS,
    ) -> None:
        records, constants = problem.records, problem.structure.constants
        self.problem, self.states, self.threads = problem, states.copy(), threads
        self.stand_ins = in_lanes(stand_ins[None])
        self.end_maps = np.empty(0) if end_maps is None else end_maps
        self.pairs = pairs
        self.design = design_of(problem, states.covariates)
        self.hemoglobin = lane_zeros(len(records.panel_facts) * WIDTH)
        self.by_rate = lane_zeros(len(states.log_rates), 2)
        self.everyone = np.arange(len(records.patients))
        patients = Patient(*records.patients.T)
        self._map_firsts = np.append(0, np.cumsum(2 * patients.recoveries * patients.size))
        self._groups = -(-len(self.everyone) // _GROUP_SIZE)
        self._benches = [
            Bench(
                allocate(records, constants, for_gradients=True),
                allocate_gradients(extent_of(records, constants)),
                empty_streams(),
            )
            for _ in range(min(threads.workers, self._groups))
        ]

    def all_like(self, chain: int) -> "Chains":
        """Eight copies of one of these chains."""
        states, same = self.states, [chain] * ABREAST
        alike = States(
            parameters=states.parameters[same],
            variances=states.variances[same],
            whitened=states.whitened[:, same],
            log_rates=states.log_rates[:, same],
            covariates=states.covariates[same],
        )
        chains = Chains(
            self.problem, alike, self.stand_ins[..., chain], self.end_maps, self.threads, self.pairs
        )
        chains.hemoglobin[:] = self.hemoglobin[:, chain, None]
        return chains

    def _population(self, parameters: Floats | None, log_rates: Floats | None = None) -> Population:
        structure, states = self.problem.structure, self.states
        return Population(
            records=self.problem.records,
            constants=structure.constants,
            wiring=structure.wiring,
            design=self.design,
            stand_ins=self.stand_ins,
            parameters=in_lanes(states.parameters if parameters is None else parameters),
            whitened=states.whitened,
            log_rates=states.log_rates if log_rates is None else log_rates,
            hemoglobin=self.hemoglobin,
        )

    def _run(
        self,
        kernel: Callable[..., None],
        population: Population,
        shares: list[Integers],
        *rest: Any,
    ) -> None:
        """A pass, with one share of the patients for each bench."""

        def run(_: None, work: tuple[Integers, Bench]) -> None:
            kernel(population, *work, *rest)

        list(self.threads.map(run, zip(shares, self._benches, strict=True)))

    def _shares(self, positions: Integers) -> list[Integers]:
        return np.array_split(positions, len(self._benches))

    def _sums(
        self, kernel: Callable[..., None], population: Population, groups: int | None, *rest: Any
    ) -> tuple[Floats, Floats]:
        count, benches = groups or self._groups, len(self._benches)
        of_patients = self.everyone * count // len(self.everyone)
        cuts = np.searchsorted(of_patients, np.arange(1, benches) * count // benches)
        sums = Sums(of_patients, lane_zeros(count), lane_zeros(count, len(population.parameters)))
        self._run(kernel, population, np.split(self.everyone, cuts), sums, *rest)
        scores = sums.scores if groups else sums.scores.sum(axis=0)
        return sums.values.sum(axis=0), np.moveaxis(scores, -1, 0)

    def move_patients(self, generator: np.random.Generator) -> Floats:
        """Returns each chain's share of θ proposals accepted."""
        population, shares = self._population(None), self._shares(self.everyone)
        key, accepted = np.uint64(generator.integers(2**63)), lane_zeros(len(self.everyone))
        self._run(cohort_passes.move_patients, population, shares, key, accepted)
        if len(self.end_maps):
            maps = (self._map_firsts, self.end_maps)
            self._run(cohort_passes.apply_end_maps, population, shares, *maps)
        return np.asarray(accepted.mean(axis=0))

    def map_ends(self, log_rates: Floats) -> Floats:
        """End maps under the first chain's parameters, and one log rate for each stay."""
        population = self._population(None, in_lanes(log_rates[None]))
        maps = np.zeros(self._map_firsts[-1])
        shares = self._shares(self.everyone)
        self._run(cohort_passes.fill_end_maps, population, shares, self._map_firsts, maps)
        return maps

    def log_densities(self, positions: Integers, parameters: Floats | None = None) -> Floats:
        population, values = self._population(parameters), lane_zeros(len(self.everyone))
        self._run(cohort_passes.log_densities, population, self._shares(positions), values)
        return values[positions]

    def rate_frames(self, parameters: Floats) -> tuple[Floats, Floats]:
        means, sds = lane_zeros(len(self.by_rate)), lane_zeros(len(self.by_rate))
        sds += 1.0
        population, shares = self._population(parameters), self._shares(self.everyone)
        self._run(cohort_passes.rate_frames, population, shares, means, sds)
        return means, sds

    def event_scores(self, parameters: Floats, groups: int | None) -> tuple[Floats, Floats]:
        return self._sums(cohort_passes.event_gradient, self._population(parameters), groups)

    def marginal_scores(
        self, parameters: Floats, log_rates: Floats, groups: int | None
    ) -> tuple[Floats, Floats]:
        population = self._population(parameters, log_rates)
        return self._sums(cohort_passes.marginal_gradient, population, groups, self.by_rate)
