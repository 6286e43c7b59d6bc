"""The one place where tests reach into the kernels' arrays."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from hemocast.model import FittedModel
from sampler.covariates import summarize, to_numbers
from sampler.forecast_chain import MONITORS, sample_posterior
from sampler.lanes import WIDTH
from sampler.patient_chain import GUIDE_DELAY, GUIDE_INFORMATION, GUIDE_PRECISION, GUIDE_SIZE
from sampler.posterior import build_job, read_posterior
from sampler.records import Patient
from sampler.streams import empty_stream, stream_key
from sampler.workspace import LOG_MARGINAL, LOG_WEIGHT, allocate
from tests.sampler.cases import COVARIATES
from training.fit.chain import Chain
from training.fit.problem import build_problem
from training.fit.sweep import Tuning
from training.fit.tuning import initial_state

_LOG_ROOT_TAU = 0.5 * np.log(2 * np.pi)
"""The kernels leave this out of each normal density."""


def random_guides(problem, generator):
    """Guides far from what tuning would learn: no choice of them may change the posterior."""
    guides = generator.normal(0, 0.3, (len(problem.records.stay_end), GUIDE_SIZE))
    guides[:, GUIDE_PRECISION] = generator.uniform(0.2, 2.0, len(guides))
    guides[:, GUIDE_INFORMATION] -= 3.5 * guides[:, GUIDE_PRECISION]
    guides[:, GUIDE_DELAY] *= problem.structure.specification.recovery.delay_days is not None
    return guides


def guided_chain(problem, draw, generator):
    """A population chain at `draw`, with random latent states, guides and end maps."""
    state = initial_state(problem, generator)
    state.whitened[:] = generator.standard_normal(len(state.whitened))
    state.log_rates[:] = generator.normal(-3.3, 0.8, len(state.log_rates))
    chain = Chain(problem, replace(state, parameters=draw), random_guides(problem, generator))
    chain.end_maps = chain.map_ends(chain.state.log_rates)
    return chain


def chain_of(structure, timelines, draw):
    return guided_chain(build_problem(timelines, structure), draw, np.random.default_rng(0))


def tuning_of(chain, informations, step_size):
    return Tuning(
        chain.guides, *informations, np.full(len(informations), step_size), chain.end_maps
    )


class PatientView:
    """What the kernels compute for one patient of a chain, as of the moment it is made."""

    def __init__(self, chain, position):
        chain.log_densities(np.array([position]))
        records, work = chain.problem.records, chain._work
        patient = Patient(*records.patients[position].tolist())
        size, nodes = patient.size, patient.panels * WIDTH
        self.whitened = chain.state.whitened[patient.first_effect :][1:size]
        self._factor = np.tril(work.rates.factor[:size, :size])[1:]
        self.log_rates = chain.state.log_rates[patient.first_stay :][: patient.stays]
        self.recoveries = patient.recoveries
        self.theta = work.effects.values[1:size].copy()
        self.log_marginal = work.rates.scalars[LOG_MARGINAL] - _LOG_ROOT_TAU * (
            patient.points - patient.stays
        )
        self.log_weight = work.effects.scalars[LOG_WEIGHT] - _LOG_ROOT_TAU * patient.recoveries
        self.node_days = records.panel_times[patient.first_panel :][: patient.panels, 0].ravel()
        self.node_hemoglobin = work.effects.hemoglobin[:nodes].copy()

    def moments(self):
        """Of θ under the Gaussian part."""
        inverse = np.linalg.inv(self._factor[:, 1:])
        return -inverse @ self._factor[:, 0], inverse @ inverse.T

    def set_theta(self, theta):
        self.whitened[:] = self._factor @ np.append(1.0, theta)


def model_of(structure, draws):
    """A stored model with the given draws."""
    specification = structure.specification
    numbers = zip(
        specification.covariates.items(), to_numbers(specification, COVARIATES), strict=True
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
    """θ and the log rates at each step of a forecast's chain. Rates with no data stay at 0."""
    job = build_job(read_posterior(model), timeline, 1, steps, seed)
    patient = Patient(*job.records.patients[0].tolist())
    states = np.zeros((steps, patient.size - 1 + patient.stays))
    work, monitors = allocate(job.records, job.geometry), np.empty((steps, MONITORS))
    sample_posterior(job, work, empty_stream(), stream_key(seed), monitors, states)
    return states[:, : patient.size - 1], states[:, patient.size - 1 :]
