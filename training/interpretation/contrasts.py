"""Pairs of patients who differ in one covariate, and what the model makes of each.

A coefficient alone misleads: it depends on how its covariate is coded, scaled and bent. The
difference between two patients' design rows does not.
"""

import difflib
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from hemocast.errors import InputError, Problem
from hemocast.timeline import CovariateValue
from sampler.forecast.preparation import Posterior
from sampler.model.covariates import encode, impute, to_number
from sampler.simd.lanes import Floats
from sampler.specification import Covariate, Scale

Pair = tuple[CovariateValue, CovariateValue]
"""The value of interest, and the value that it is set against."""


@dataclass(frozen=True, eq=False)
class Contrast:
    term: str
    words: str
    design: Floats
    """Two rows: that of the value of interest, then that of the value it is set against."""


def reference_patient(posterior: Posterior) -> dict[str, CovariateValue]:
    """Each number near its median in the training cohort, and all else at its commonest."""
    patient: dict[str, CovariateValue] = {}
    for name, covariate in posterior.structure.specification.covariates.items():
        summary = posterior.covariate_summaries[name]
        if covariate.scale:
            patient[name] = _round_quantile(summary, 0.5, _step(summary, covariate.scale))
        else:
            commonest = int(np.argmax(summary["shares"]))
            patient[name] = covariate.levels[commonest] if covariate.levels else bool(commonest)
    return patient


def design_row(posterior: Posterior, patient: Mapping[str, CovariateValue]) -> Floats:
    specification = posterior.structure.specification
    numbers = [
        to_number(name, one, patient[name]) for name, one in specification.covariates.items()
    ]
    return np.asarray(encode(specification, np.array([numbers]))[0])


def profiles(posterior: Posterior, design: Floats) -> Floats:
    """For each draw, the parameters as they apply to the patient with this design row."""
    wiring = posterior.structure.wiring
    parameter, column, slot = wiring.links.T
    matrix = np.zeros((posterior.draws.shape[1], len(wiring.base)))
    np.add.at(matrix, (parameter, slot), wiring.weights * design[column])
    return np.asarray(wiring.base + posterior.draws @ matrix)


def covariate_contrasts(posterior: Posterior, chosen: Mapping[str, Pair]) -> Iterator[Contrast]:
    """One or more for each covariate. `chosen` replaces the default pairs of those it names."""
    covariates = posterior.structure.specification.covariates
    for name, pair in chosen.items():
        _check(name, pair, covariates)
    patient = reference_patient(posterior)

    def contrast(name: str, term: str, pair: Pair) -> Contrast:
        rows = [design_row(posterior, patient | {name: value}) for value in pair]
        words = " against ".join(spell(covariates[name], value) for value in pair)
        return Contrast(term, words, np.array(rows))

    for name, covariate in covariates.items():
        usual, summary = patient[name], posterior.covariate_summaries[name]
        if name in chosen:
            yield contrast(name, name, chosen[name])
        elif scale := covariate.scale:
            step = _step(summary, scale)
            start = max(min(to_number(name, covariate, usual), scale.high - step), scale.low)
            yield contrast(name, name, (min(start + step, scale.high), start))
            # One step would hide a curve's bend.
            if covariate.curved and (low := _round_quantile(summary, 0.1, step)) < start:
                yield contrast(name, f"{name}[low]", (low, start))
        elif covariate.levels and len(covariate.levels) > 2:
            others = (level for level in covariate.levels if level != usual)
            yield from (contrast(name, f"{name}[{level}]", (level, usual)) for level in others)
        else:
            first, second = covariate.levels or (False, True)
            yield contrast(name, name, (second, first))
        if covariate.flags_unknown:
            yield contrast(name, f"{name}[unknown]", (None, usual))


def spell(covariate: Covariate, value: CovariateValue) -> str:
    if value is None:
        return "unknown"
    if covariate.scale:
        return f"{value:.10g}"
    return str(value) if covariate.levels else "yes" if value else "no"


def _step(summary: Mapping[str, Any], scale: Scale) -> float:
    """The largest of 1, 2 or 5 times a power of ten that is within one standard deviation."""
    values, shares = np.array(summary["values"]), summary["shares"]
    variance = np.average((values - np.average(values, weights=shares)) ** 2, weights=shares)
    spread = math.sqrt(variance) if np.ptp(values) else scale.unit
    # Half a unit of blood is no step, however few patients got any.
    if scale.unit >= 2 or scale.log_offset == 1.0:
        spread = max(spread, 1.0)
    power = 10.0 ** math.floor(math.log10(spread))
    return power * max(digit for digit in (1, 2, 5) if digit == 1 or digit * power <= spread)


def _round_quantile(summary: Mapping[str, Any], level: float, step: float) -> float:
    """As round as the step, unless that takes it out of the cohort's middle."""
    low, value, high = impute(summary, np.array([level / 2, level, (1 + level) / 2])).tolist()
    digits = -math.floor(math.log10(step))
    while not low <= round(value, digits) <= high:
        digits += 1
    return float(round(value, digits))


def _check(name: str, pair: Any, covariates: Mapping[str, Covariate]) -> None:
    field = f"contrasts[{name!r}]"
    if name not in covariates:
        nearest = difflib.get_close_matches(str(name), covariates, n=1)
        hint = f"did you mean {nearest[0]}?" if nearest else f"it has {', '.join(covariates)}"
        raise InputError(Problem(field, f"is not a covariate of this model; {hint}"))
    if not isinstance(pair, tuple | list) or len(pair) != 2 or None in pair:
        raise InputError(Problem(field, "needs a value and its reference, such as (80, 60)"))
    for value in pair:
        scale = covariates[name].scale
        if scale and not (isinstance(value, Real) and scale.low <= float(value) <= scale.high):
            message = f"needs numbers from {scale.low:g} to {scale.high:g}, the model's bounds"
            raise InputError(Problem(field, message))
        # A model that pools rare levels would take a misspelt one for them.
        if (levels := covariates[name].levels) and value not in levels:
            raise InputError(Problem(field, f"needs one of {', '.join(levels)}"))
        try:
            to_number(name, covariates[name], value)
        except InputError as error:
            raise InputError(Problem(field, error.problems[0].message)) from None
