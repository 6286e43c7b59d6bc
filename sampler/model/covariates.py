"""Covariates as columns of numbers, built by the same code in training and in serving."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hemocast.errors import InputError, Problem
from hemocast.timeline import CovariateValue
from sampler.model.basis import contrasts
from sampler.simd.lanes import Floats
from sampler.specification import Covariate, Specification

SUMMARY_POINTS = 20
SMALLEST_GROUP = 5
"""No stored figure averages fewer patients, so none is one patient's value."""


@dataclass(frozen=True)
class Column:
    name: str
    label: str
    covariate: Covariate


def design_columns(specification: Specification) -> list[Column]:
    """The columns of a design row, after the constant."""
    columns = []
    for name, covariate in specification.covariates.items():
        labels = [f"{name}[{level}]" for level in (covariate.levels or ())[1:]] or [name]
        columns += [Column(name, label, covariate) for label in labels]
    return columns


def to_number(name: str, covariate: Covariate, value: CovariateValue) -> float:
    """A number as it is, a category as its level's position, and NaN for what is unknown."""
    if value is None:
        return np.nan
    if covariate.levels:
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


def encode(specification: Specification, numbers: Floats) -> Floats:
    """Design rows from rows of `to_numbers` in which nothing is unknown."""
    blocks = [np.ones((len(numbers), 1))]
    for values, covariate in zip(numbers.T, specification.covariates.values(), strict=True):
        if scale := covariate.scale:
            held = np.minimum(np.maximum(values, scale.low), scale.high)
            blocks.append(((held - scale.origin) / scale.unit)[:, None])
        else:
            blocks.append(contrasts(len(covariate.levels or "ny"))[values.astype(np.int64)])
    return np.concatenate(blocks, axis=1)


def summarize(covariate: Covariate, numbers: Floats) -> dict[str, Any]:
    """The known values as a short discrete distribution, from which unknown ones are drawn."""
    known = np.sort(numbers[~np.isnan(numbers)])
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
