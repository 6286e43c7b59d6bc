"""Covariates as columns of numbers, built by the same code in training and in serving."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hemocast.errors import InputError, Problem
from hemocast.timeline import WINDOW_DAYS, CovariateValue, Timeline
from sampler.model.basis import contrasts
from sampler.simd.lanes import Floats
from sampler.specification import Covariate, Scale, Specification

SUMMARY_POINTS = 20
SMALLEST_GROUP = 5
"""No stored figure averages fewer patients, so none is one patient's value."""
FLAGGED = -math.inf
"""An unknown number that has a flag in place of an imputed value."""

_EMERGENCY_DAYS, _SHORTEST_PRIOR_DAYS = 1.0, 90.0


@dataclass(frozen=True)
class Column:
    name: str
    label: str
    covariate: Covariate
    is_main: bool = True
    """It is not a number's square, or the flag that the number is unknown."""


def design_columns(specification: Specification) -> list[Column]:
    """The columns of a design row, after the constant."""
    columns = []
    for name, covariate in specification.covariates.items():
        labels = [f"{name}[{level}]" for level in (covariate.levels or ())[1:]] or [name]
        columns += [Column(name, label, covariate) for label in labels]
        further = {"squared": covariate.curved, "unknown": covariate.flags_unknown}
        columns += [Column(name, f"{name}[{k}]", covariate, False) for k in further if further[k]]
    return columns


def covariates_of(timeline: Timeline) -> dict[str, CovariateValue]:
    """The record's covariates, and how often labs were drawn: a sign of how ill a patient seemed.

    `prior_home_labs` counts the days with a lab at home before the index stay, scaled to a year.
    """
    days = timeline.lab_days
    began = float(np.append(timeline.admitted, timeline.end)[timeline.index])
    earlier = days[days < began - _EMERGENCY_DAYS]
    begun = np.searchsorted(timeline.admitted, earlier + _EMERGENCY_DAYS, side="right")
    at_home = earlier[begun == np.searchsorted(timeline.discharged, earlier)]
    seen = began - timeline.start
    yearly = len(set(np.floor(at_home).tolist())) * WINDOW_DAYS / max(seen, 1.0)
    return {
        "prior_home_labs": yearly if seen >= _SHORTEST_PRIOR_DAYS else None,
        **timeline.covariates,
    }


def to_number(name: str, covariate: Covariate, value: CovariateValue) -> float:
    """A number as it is, a category as its level's position, and NaN for what is to be imputed."""
    if value is None:
        return FLAGGED if covariate.flags_unknown else np.nan
    if covariate.levels:
        if covariate.pools_others and value not in covariate.levels:
            return len(covariate.levels) - 1.0
        if value in covariate.levels:
            return float(covariate.levels.index(str(value)))
        expected = f"one of {', '.join(covariate.levels)}"
    elif not isinstance(value, str) and (covariate.scale or value in (0, 1)):
        return float(value)
    else:
        expected = "a number" if covariate.scale else "true or false"
    raise InputError(Problem(f"patient.{name}", f"is {value!r}; this model needs {expected}"))


def to_numbers(specification: Specification, values: Mapping[str, CovariateValue]) -> list[float]:
    covariates = specification.covariates.items()
    return [to_number(name, covariate, values.get(name)) for name, covariate in covariates]


def standardize(scale: Scale, values: Floats) -> Floats:
    held = np.minimum(np.maximum(values, scale.low), scale.high)
    if scale.log_offset is None:
        return np.asarray((held - scale.origin) / scale.unit)
    return np.asarray(
        np.log((held + scale.log_offset) / (scale.origin + scale.log_offset)) / scale.unit
    )


def encode(specification: Specification, numbers: Floats) -> Floats:
    """Design rows from rows of `to_numbers` in which nothing is unknown."""
    blocks = [np.ones((len(numbers), 1))]
    for values, covariate in zip(numbers.T, specification.covariates.values(), strict=True):
        if scale := covariate.scale:
            is_known = (values != FLAGGED)[:, None]
            standard = standardize(scale, values)[:, None]
            blocks.append(standard * is_known)
            if covariate.curved:
                blocks.append((standard**2 - 1.0) / 2.0 * is_known)
            if covariate.flags_unknown:
                blocks.append(contrasts(2)[1 - is_known[:, 0]])
        else:
            blocks.append(contrasts(len(covariate.levels or "ny"))[values.astype(np.int64)])
    return np.concatenate(blocks, axis=1)


def summarize(covariate: Covariate, numbers: Floats) -> dict[str, Any]:
    """The known values as a short discrete distribution, from which unknown ones are drawn."""
    known = np.sort(numbers[np.isfinite(numbers)])
    if covariate.scale:
        count = max(1, min(SUMMARY_POINTS, len(known) // SMALLEST_GROUP))
        groups = np.array_split(known, count)
        values = [round(float(group.mean()), 3) for group in groups]
        sizes: Sequence[float] = [len(group) for group in groups]
    else:
        levels = len(covariate.levels or "ny")
        values = [float(level) for level in range(levels)]
        sizes = np.bincount(known.astype(np.int64), minlength=levels).tolist()
    return {
        "known": len(known),
        "missing": len(numbers) - len(known),
        "values": values,
        "shares": [round(size / len(known), 6) for size in sizes],
    }


def impute(summary: Mapping[str, Any], uniforms: Floats) -> Floats:
    """The summary's quantiles at `uniforms`."""
    cumulative = np.cumsum(summary["shares"])
    chosen = np.searchsorted(cumulative[:-1], uniforms * cumulative[-1], side="right")
    return np.asarray(np.asarray(summary["values"])[chosen], dtype=np.float64)
