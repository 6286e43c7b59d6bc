"""The one place where tests reach into the kernels' arrays."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from hemocast.model import FittedModel
from sampler.density.records import IN_HOSPITAL, Patient
from sampler.density.workspace import CARRIED, LOG_MARGINAL, LOG_WEIGHT
from sampler.forecast.chains import sample_starts
from sampler.forecast.preparation import build_inputs, read_posterior
from sampler.mcmc.rate_stand_ins import (
    STAND_IN_DELAY,
    STAND_IN_INFORMATION,
    STAND_IN_PRECISION,
    STAND_IN_SIZE,
)
from sampler.model.covariates import covariates_of, summarize, to_numbers
from sampler.simd.lanes import WIDTH
from tests.sampler.cases import RECORDS
from training.fit.chains import ABREAST, Chains
from training.fit.problem import build_problem
from training.fit.sweep import Tuning
from training.fit.tuning import initial_states

_LOG_ROOT_TAU = 0.5 * np.log(2 * np.pi)
"""The kernels leave this out of each normal density."""


def random_stand_ins(problem, generator):
    """Guides far from what tuning would learn: no choice of them may change the posterior."""
    stand_ins = generator.normal(0, 0.3, (len(problem.records.stay_end), STAND_IN_SIZE))
    stand_ins[:, STAND_IN_PRECISION] = generator.uniform(0.2, 2.0, len(stand_ins))
    stand_ins[:, STAND_IN_INFORMATION] -= 3.5 * stand_ins[:, STAND_IN_PRECISION]
    stand_ins[:, STAND_IN_DELAY] *= problem.structure.specification.recovery.delay_days is not None
    return stand_ins


def guided_chains(problem, draws, generator):
    """Population chains at one draw or at eight, with random states, stand-ins and end maps."""
    states = initial_states(problem, generator)
    states.parameters[:] = draws
    states.whitened[:] = generator.standard_normal(states.whitened.shape)
    states.log_rates[:] = generator.normal(-3.3, 0.8, states.log_rates.shape)
    names = [problem.structure.names[index] for index in problem.marginal_block]
    level, lab, stay = (names.index(f"{term}.variance") for term in ("level", "lab", "stay"))
    pairs = np.array([[lab, stay, -2.0], [level, lab, 0.3]])
    chains = Chains(problem, states, random_stand_ins(problem, generator), pairs=pairs)
    chains.end_maps = chains.map_ends(chains.states.log_rates[:, 0])
    return chains


def chains_of(structure, timelines, draws):
    return guided_chains(build_problem(timelines, structure), draws, np.random.default_rng(0))


def tuning_of(chains, informations, step_size):
    step_sizes = np.full(len(informations), step_size)
    return Tuning(
        chains.stand_ins[..., 0], *informations, step_sizes, chains.end_maps, chains.pairs
    )


def _dense_factors(rows, constants, patient):
    """For each chain, R without its first row, from the rows that are written on fronts."""
    rows, size = np.moveaxis(rows, -1, 0), patient.size
    unit = np.broadcast_to(np.eye(size), (ABREAST, size, size))

    def on_front(block, front):
        block, last = block[:, :, : front.shape[1]].copy(), np.arange(-block.shape[1], 0)
        block[:, last, last] = 1 / block[:, last, last]
        return np.tril(block, front.shape[1] - block.shape[1]) @ front

    trend, count = 1 + constants.trend_size, constants.stay_size
    dense = [on_front(rows[:, : trend - 1], unit[:, :trend])]
    head = np.hstack([unit[:, :trend], 0 * unit[:, :2]])
    for stay in range(patient.stays):
        own = rows[:, trend - 1 + stay * (count + CARRIED) :]
        front = np.hstack([head, unit[:, trend + stay * count :][:, :count]])
        dense.append(on_front(own[:, :count], front))
        carried = own[:, count : count + CARRIED, : front.shape[1]] @ front
        head = np.hstack([head[:, :trend], carried[:, :2], head[:, trend + 2 :], carried[:, 2:]])
    return np.hstack(dense)


class PatientView:
    """What the kernels compute for one patient in one chain, as of the moment it is made."""

    def __init__(self, chains, position, chain=0):
        chains.log_densities(np.array([position]))
        records, work, states = chains.problem.records, chains._benches[0].work, chains.states
        self._patient = patient = Patient(*records.patients[position].tolist())
        self._constants, self._chain = chains.problem.structure.constants, chain
        self._rows = work.rates.factor.copy()
        self._whitened = states.whitened[patient.first_effect :][1 : patient.size]
        self.whitened = self._whitened[:, chain]
        self.log_rates = states.log_rates[patient.first_stay :][: patient.stays, chain]
        self.recoveries = patient.recoveries
        self.theta = work.effects.values[1 : patient.size, chain].copy()
        labs = patient.points - patient.stays
        self.log_marginal = work.rates.scalars[LOG_MARGINAL, chain] - _LOG_ROOT_TAU * labs
        self.log_weight = work.effects.scalars[LOG_WEIGHT, chain] - _LOG_ROOT_TAU * self.recoveries
        self.node_days = records.panel_times[patient.first_panel :][: patient.panels, 0]
        # Hemoglobin jumps at an admission, so a node there must lie on its own side.
        inside = records.panel_facts[patient.first_panel :][: patient.panels, IN_HOSPITAL, None]
        self.node_days = (self.node_days + 1e-11 * (2 * inside - 1)).ravel()
        self.node_hemoglobin = work.effects.hemoglobin[: patient.panels * WIDTH, chain].copy()

    def moments(self):
        """Of θ under the Gaussian part."""
        factor = _dense_factors(self._rows, self._constants, self._patient)[self._chain]
        inverse = np.linalg.inv(factor[:, 1:])
        return -inverse @ factor[:, 0], inverse @ inverse.T

    def set_theta(self, theta):
        """In every chain."""
        factors = _dense_factors(self._rows, self._constants, self._patient)
        self._whitened[:] = (factors @ np.append(1.0, theta)).T


def model_of(structure, draws):
    """A stored model with the given draws."""
    specification = structure.specification
    numbers = zip(
        specification.covariates.items(),
        to_numbers(specification, covariates_of(RECORDS["with_a_site_covariate"])),
        strict=True,
    )
    summaries = {name: summarize(kind, np.full(5, number)) for (name, kind), number in numbers}
    return FittedModel(
        preset=specification.preset,
        intended_use="demonstration",
        created_at=datetime(2026, 1, 1, tzinfo=UTC),
        specification={
            "model": specification.model_dump(mode="json"),
            "parameters": structure.names,
        },
        cohort={"covariates": summaries},
        diagnostics={"converged": True},
        arrays={
            "draws": np.atleast_2d(draws),
            "basis_eigenvalues": structure.basis.eigenvalues,
            "basis_table": structure.basis.table,
        },
    )


def with_draws(model, rows):
    """`model` with only these of its draws, in this order."""
    return replace(model, arrays={**model.arrays, "draws": model.arrays["draws"][rows]})


def run_chain(model, timeline, steps, seed):
    """θ and the log rates at each step of a forecast's chains. Rates with no data stay at 0."""
    inputs = build_inputs(read_posterior(model), timeline, 1, steps, seed)
    starts = sample_starts(inputs, seed, kept_stays=len(timeline.admitted))[0]
    return np.hstack([starts.trend, starts.coefficients])[:steps], starts.log_rates[:steps]
