"""A cohort and a specification, joined and packed for fitting."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hemocast.errors import InputError, Problem
from hemocast.timeline import Timeline
from sampler.density.records import Records, pack
from sampler.model import slots
from sampler.model.covariates import SMALLEST_GROUP, covariates_of, summarize, to_numbers
from sampler.model.structure import Structure, build_structure
from sampler.simd.lanes import Floats, Integers
from sampler.specification import Specification
from training.fit.priors import Priors, build_priors
from training.fit.tailoring.inheritance import inherit
from training.fit.tailoring.site_covariates import take_in_site_covariates
from training.fit.tailoring.uninformed import leave_out_uninformed

FEWEST_PATIENTS = 20

_RECOVERY_PRIOR_SLOTS = (
    *range(slots.RECOVERY_OFFSET, slots.RECOVERY_INTERACTION + 1),
    slots.RECOVERY_VARIANCE,
)


@dataclass(frozen=True, eq=False)
class FitProblem:
    structure: Structure
    priors: Priors
    records: Records
    covariates: Floats
    """A row for each patient, with NaN for what is unknown."""
    summaries: Mapping[str, Mapping[str, Any]]
    marginal_block: Integers
    """The parameters that move with θ in whitened form: those of hemoglobin and its recovery."""
    event_block: Integers
    """The parameters that move with hemoglobin held: those of the hazards, and recovery again."""
    recovery_parameters: Integers
    notes: tuple[str, ...] = ()
    """What was taken in or left out, in sentences."""
    asked: str | None = None
    """The digest of the specification before it was tailored to the cohort."""


def _covariate_table(timelines: Sequence[Timeline], specification: Specification) -> Floats:
    rows = []
    for timeline in timelines:
        try:
            rows.append(to_numbers(specification, covariates_of(timeline)))
        except InputError as error:
            where = f"patient {timeline.patient_id}"
            raise InputError(Problem(where, str(fault)) for fault in error.problems) from None
    return np.array(rows).reshape(len(timelines), len(specification.covariates))


def adapt(
    specification: Specification, timelines: Sequence[Timeline], *, has_death_data: bool
) -> Specification:
    """The specification without the covariates, or the death state, that this cohort lacks."""
    if len(timelines) < FEWEST_PATIENTS:
        message = f"has {len(timelines)} eligible patients; a fit needs at least {FEWEST_PATIENTS}"
        raise InputError(Problem("cohort", message))
    table = _covariate_table(timelines, specification)
    dropped = []
    for name, column in zip(specification.covariates, table.T, strict=True):
        known = column[np.isfinite(column)]
        if len(known) < SMALLEST_GROUP or known.min() == known.max():
            dropped.append(name)
    kept = {name: value for name, value in specification.covariates.items() if name not in dropped}
    death = specification.death if has_death_data else None
    changes = {"covariates": kept, "dropped_covariates": tuple(dropped), "death": death}
    return specification.model_copy(update=changes)


def build_problem(timelines: Sequence[Timeline], structure: Structure) -> FitProblem:
    specification = structure.specification
    table = _covariate_table(timelines, specification)
    covariates = zip(specification.covariates.items(), table.T, strict=True)
    first_slots = np.array([parameter.targets[0][0] for parameter in structure.parameters])
    is_frailty = np.isin(first_slots, (slots.FRAILTY_SHAPE, slots.FRAILTY_SHAPE + 1))
    is_hazard = is_frailty | (first_slots >= slots.HAZARDS)
    is_recovery = np.isin(first_slots, _RECOVERY_PRIOR_SLOTS)
    return FitProblem(
        structure=structure,
        priors=build_priors(structure.parameters),
        records=pack(timelines, structure.constants, structure.tables),
        covariates=table,
        summaries={name: summarize(covariate, column) for (name, covariate), column in covariates},
        marginal_block=np.flatnonzero(~is_hazard),
        recovery_parameters=np.flatnonzero(is_recovery | (first_slots == slots.RECOVERY_DELAY)),
        event_block=np.flatnonzero(is_hazard | is_recovery),
    )


def pose(
    timelines: Sequence[Timeline], specification: Specification, *, has_death_data: bool
) -> FitProblem:
    adapted = adapt(specification, timelines, has_death_data=has_death_data)
    adapted, taken = take_in_site_covariates(adapted, timelines)
    adapted, lacking = leave_out_uninformed(adapted, timelines)
    adapted, inherited = inherit(adapted)
    problem = build_problem(timelines, build_structure(adapted))
    return replace(problem, notes=(*inherited, *taken, *lacking), asked=specification.digest)
