"""Starting from another hospital's model: its posterior, widened, becomes the prior.

Each parameter keeps its mean, and its variance grows by that between hospitals. Hospitals differ
most in their baseline rates, so a few patients move those, and many move everything.
"""

import hashlib
import math
from collections import defaultdict
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import digamma, polygamma

from hemocast.errors import InputError, Problem
from hemocast.model import FittedModel
from sampler.forecast.preparation import read_posterior
from sampler.model.covariates import design_columns, encode, impute
from sampler.model.parameters import Parameter, Prior
from sampler.model.structure import Structure, build_structure
from sampler.simd.lanes import Floats
from sampler.specification import (
    Covariate,
    Gamma,
    InverseGamma,
    LogNormal,
    Normal,
    Parent,
    Specification,
)

# The sd between hospitals: of the baselines; of other effects, as a share of their own prior's sd;
# and of the logarithm of a variance, a time scale or a shape.
_BASELINE_SDS = {
    "admission.intercept": 1.0,
    "admission.after_index": 0.7,
    "discharge.intercept": 0.7,
    "discharge.index_stay": 0.5,
    "death.intercept": 1.5,
    "death.in_hospital": 1.5,
    "level.intercept": 0.8,
    "recovery.intercept": 0.4,
}
_EFFECT_SHARE, _LOGARITHM_SD = 0.5, 0.4
_EVENTS = ("admission", "discharge", "death")
_MOVED_SDS, _MOST_MOVED = 2.0, 8
_COURSE = (
    *("shrink_by_eigenvalue", "trend", "stay", "dilution"),
    *("slow_wander", "fast_wander", "acute_noise", "hospital_variance"),
)


def _without_priors(document: object) -> object:
    if not isinstance(document, dict):
        return document
    is_prior = bool(document.keys() & {"sd", "shape", "log_sd"})
    return is_prior or {key: _without_priors(value) for key, value in document.items()}


def _course_digest(specification: Specification) -> str:
    """Equal for two models whose terms for hemoglobin mean the same, whatever their priors."""
    course = _without_priors(specification.model_dump(include=set(_COURSE)))
    return hashlib.sha256(repr(course).encode()).hexdigest()[:12]


def _meaning(covariate: Covariate) -> dict[str, Any]:
    return covariate.model_dump(include={"scale", "levels", "curved", "flags_unknown"})


def starting_from(parent: FittedModel, specification: Specification) -> Specification:
    """`specification` with the parent's posterior, and with the parent's own covariates."""
    if parent.preset != specification.preset:
        message = (
            f"is a `{parent.preset}` model, and cannot be the parent of `{specification.preset}`"
        )
        raise InputError(Problem(parent.id, message))
    if not parent.converged:
        raise InputError(Problem(parent.id, "has not converged, so its posterior is no prior"))
    posterior = read_posterior(parent)
    earlier, policy = posterior.structure.specification, specification.site_covariates
    if earlier.hemoglobin != specification.hemoglobin:
        raise InputError(Problem(parent.id, "scales hemoglobin otherwise: give its own --spec"))
    own = {
        name: covariate
        for name, covariate in earlier.covariates.items()
        if name.startswith("extra.") and not (policy and name in policy.ignored)
    }
    covariates = own | specification.covariates
    # Evenly spread values of each covariate. Only the means of its columns matter.
    levels = (np.arange(400) + 0.5) / 400
    numbers = np.array([impute(each, levels) for each in posterior.covariate_summaries.values()])
    design = encode(earlier, numbers.T.reshape(len(levels), -1)).mean(axis=0)
    names = [None, *(column.name for column in design_columns(earlier))]
    moments, averages = {}, {}
    for parameter, draws in zip(posterior.structure.parameters, posterior.draws.T, strict=True):
        name = names[parameter.column]
        if name:
            averages[parameter.name] = round(float(draws.mean() * design[parameter.column]), 5)
        if not name or (
            name in covariates and _meaning(covariates[name]) == _meaning(earlier.covariates[name])
        ):
            moments[parameter.name] = (round(float(draws.mean()), 5), round(float(draws.std()), 5))
    is_demonstration = parent.intended_use == "demonstration"
    inherited = Parent(
        id=parent.id,
        patients=parent.cohort.get("patients"),
        notice=(parent.notice or "A demonstration.") if is_demonstration else None,
        credit=parent.credit,
        course=_course_digest(earlier),
        moments=moments,
        averages=averages,
    )
    return specification.model_copy(update={"covariates": covariates, "parent": inherited})


def _widened(parameter: Parameter, mean: float, sd: float) -> Prior:
    """In the family of the parameter's own prior."""
    prior = parameter.prior
    if isinstance(prior, Normal):
        if parameter.name in _BASELINE_SDS:
            return Normal(mean=mean, sd=math.hypot(sd, _BASELINE_SDS[parameter.name]))
        widest = math.inf if prior.learned else prior.sd
        return Normal(mean=mean, sd=min(math.hypot(sd, _EFFECT_SHARE * prior.sd), widest))
    sd = math.hypot(sd, _LOGARITHM_SD)
    if isinstance(prior, LogNormal):
        return LogNormal(median=math.exp(mean), log_sd=sd)
    # The log of a gamma has the mean ψ(shape) − log rate, and the variance ψ′(shape).
    shape = brentq(lambda shape: polygamma(1, shape) - sd**2, 1e-3, 1e3)
    if isinstance(prior, Gamma):
        return Gamma(shape=shape, rate=math.exp(digamma(shape) - mean))
    return InverseGamma(shape=shape, scale=math.exp(digamma(shape) + mean))


def _constant_of(name: str) -> str:
    """The parameter that acts as this covariate's does, on every patient alike."""
    if (part := name.partition(".")[0]) == "early_admission":
        return "admission.index_decay"
    return f"{part}.mean[{name.rpartition('[')[2]}" if part == "index_stay" else f"{part}.intercept"


def inherit(specification: Specification) -> tuple[Specification, list[str]]:
    """A tailored specification with the priors that it takes from its parent, if it has one."""
    if (parent := specification.parent) is None:
        return specification, []
    parameters = build_structure(specification).parameters
    is_same_course = parent.course == _course_digest(specification)
    shared = {
        each.name: each
        for each in parameters
        if each.name in parent.moments
        and (
            is_same_course
            or each.name.startswith(_EVENTS)
            or (each.column and not each.name.startswith("index_stay"))
        )
    }
    # Where a covariate is gone, these patients are taken to be like the parent's in it.
    shifts: defaultdict[str, float] = defaultdict(float)
    for name in sorted(parent.averages.keys() - shared.keys()):
        shifts[_constant_of(name)] += parent.averages[name]
    priors = {
        name: _widened(
            each, round(parent.moments[name][0] + shifts[name], 6), parent.moments[name][1]
        )
        for name, each in shared.items()
    }
    notes = [f"Adapted from {parent.id}: {len(shared)} of {len(parameters)} priors come from it."]
    if not is_same_course:
        notes.append(
            "The parent has other terms for the course of hemoglobin, so only its hazards and its "
            "covariates' effects were taken."
        )
    return specification.model_copy(update={"inherited_priors": priors}), notes


def what_moved(structure: Structure, draws: Floats) -> list[str]:
    """A sentence on the parameters that ended furthest from the parent's, beyond chance."""
    if (parent := structure.specification.parent) is None:
        return []
    found = []
    for parameter, own in zip(structure.parameters, draws.T, strict=False):
        if parameter.name in structure.specification.inherited_priors:
            (before, sd), prior = parent.moments[parameter.name], parameter.prior
            before = prior.mean if isinstance(prior, Normal) else before
            sds = abs(own.mean() - before) / math.hypot(sd, own.std())
            ends = np.exp([before, own.mean()]) if parameter.is_logarithm else (before, own.mean())
            found.append((sds, f"{parameter.name} from {ends[0]:.3g} to {ends[1]:.3g}"))
    moved = [text for sds, text in sorted(found, reverse=True) if sds > _MOVED_SDS]
    if not moved:
        return ["No parameter moved from the parent's by more than twice the sd of the difference."]
    more = f"; and {len(moved) - _MOST_MOVED} more" if len(moved) > _MOST_MOVED else ""
    return [f"Moved most from the parent: {'; '.join(moved[:_MOST_MOVED])}{more}."]
