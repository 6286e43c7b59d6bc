"""A fitted model's population draws, joined to one patient for the kernels."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import ValidationError

from hemocast.errors import DamagedModelError
from hemocast.model import FittedModel
from hemocast.timeline import CovariateValue, Timeline
from sampler.density.records import Patient, pack
from sampler.forecast.inputs import Inputs
from sampler.model.basis import TABLE_POINTS, Basis
from sampler.model.covariates import covariates_of, encode, impute, to_numbers
from sampler.model.noise import days_in_hospital
from sampler.model.phases import LONG_AGO
from sampler.model.structure import Structure, build_structure
from sampler.simd.lanes import WIDTH, Floats
from sampler.simulate.course import EDGES
from sampler.specification import Specification

RISK_DAYS = (7, 30, 90, 180, 365)
PATHS_PER_DRAW = 4

# A round of moves of the rates costs the stays times the points and nodes, and each draw needs a
# few. So a huge history gets fewer draws, and more paths from each.
_BUDGET, _FEWEST_DRAWS = 2e7, 32
# The highest value up to a day tends to come late in the period.
_PROBE_SHARE = 0.7


@dataclass(frozen=True, eq=False)
class Posterior:
    structure: Structure
    draws: Floats
    """A row for each stored draw, a column for each of the structure's parameters."""
    covariate_summaries: dict[str, Any]


def read_posterior(model: FittedModel) -> Posterior:
    try:
        specification = Specification.model_validate(model.specification["model"])
        arrays = {name: np.array(array, dtype=np.float64) for name, array in model.arrays.items()}
        basis = Basis(arrays["basis_eigenvalues"], arrays["basis_table"])
        if basis.table.shape != (TABLE_POINTS, specification.basis_size):
            raise ValueError("its basis has the wrong shape")
        if not all(np.isfinite(array).all() and array.size for array in arrays.values()):
            raise ValueError("an array is empty or not finite")
        structure = build_structure(specification, basis)
        columns = [model.specification["parameters"].index(name) for name in structure.names]
        summaries = {name: model.cohort["covariates"][name] for name in specification.covariates}
        return Posterior(structure, np.ascontiguousarray(arrays["draws"][:, columns]), summaries)
    except (KeyError, IndexError, TypeError, ValueError) as error:
        cause = (
            "its specification is invalid" if isinstance(error, ValidationError) else repr(error)
        )
        raise DamagedModelError(f"This release cannot use model {model.id}: {cause}.") from error


def design_rows(
    posterior: Posterior, covariates: Mapping[str, CovariateValue], count: int, seed: int
) -> Floats:
    """A design row for each draw. Each unknown covariate is spread evenly over its summary."""
    specification = posterior.structure.specification
    numbers = np.array([to_numbers(specification, covariates)])
    unknown = np.flatnonzero(np.isnan(numbers[0]))
    if not len(unknown):
        return np.repeat(encode(specification, numbers), count, axis=0)
    numbers = np.repeat(numbers, count, axis=0)
    generator = np.random.default_rng([seed, 1])
    summaries = list(posterior.covariate_summaries.values())
    for column in unknown:
        uniforms = (generator.permutation(count) + generator.random()) / count
        numbers[:, column] = impute(summaries[column], uniforms)
    return encode(specification, numbers)


def _lab_gap(timeline: Timeline) -> tuple[float, float]:
    days = np.array([timeline.lab_days.max(initial=-LONG_AGO), timeline.end])
    in_hospital = days_in_hospital(timeline.admitted, timeline.discharged, days)
    return float(days[1] - days[0]), float(in_hospital[1] - in_hospital[0])


def build_inputs(
    posterior: Posterior, timeline: Timeline, horizon: int, paths: int, seed: int
) -> Inputs:
    structure = posterior.structure
    records = pack([timeline], structure.constants, structure.tables)
    patient = Patient(*records.patients[0].tolist())
    cost = patient.stays * (patient.points + WIDTH * patient.panels)
    affordable = max(int(_BUDGET / cost), _FEWEST_DRAWS)
    count = max(1, min(len(posterior.draws), paths // PATHS_PER_DRAW, affordable))
    # The same evenly spaced draws whatever the seed, so that the choice adds no noise.
    chosen = np.arange(count) * len(posterior.draws) // count
    probe_days = np.zeros(WIDTH)
    probe_days[: len(RISK_DAYS)] = _PROBE_SHARE * np.minimum(RISK_DAYS, horizon)
    return Inputs(
        records=records,
        constants=structure.constants,
        tables=structure.tables,
        wiring=structure.wiring,
        admitted=np.array(timeline.admitted, dtype=np.float64),
        discharged=np.array(timeline.discharged, dtype=np.float64),
        lab_gap=_lab_gap(timeline),
        parameters=posterior.draws[chosen],
        design=design_rows(posterior, covariates_of(timeline), count, seed),
        first_paths=np.arange(count + 1) * paths // count,
        rate_interval=max(PATHS_PER_DRAW, -(-paths // affordable)),
        checkpoints=timeline.end + checkpoint_days(horizon),
        probe_days=timeline.end + probe_days,
    )


def checkpoint_days(horizon: int) -> Floats:
    """The days from `as_of` on which the risks are computed; `RISK_DAYS` are among them."""
    return np.append(EDGES[horizon > EDGES], float(horizon))
