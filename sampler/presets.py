"""The two presets, and a site's changes to them."""

import difflib
from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from hemocast.errors import InputError, Problem
from sampler.preset_values import EXTENDED_CHANGES, OPTIONAL_TERMS, PAPER, Document
from sampler.specification import Covariate, Specification

_FLAGS = {"shrink_by_eigenvalue", "hold_time_in_index_stay", "leaves_out_uninformed"} | {
    name for name, field in Covariate.model_fields.items() if field.annotation is bool
}
_NUMBERS = {"prior_emergency_visits", "prior_home_labs"} | {
    name for name, covariate in PAPER["covariates"].items() if "scale" in covariate
}
BUILT_IN_COVARIATES = (
    *(name for name in PAPER["covariates"] if not name.startswith("extra.")),
    "emergency",
    "prior_emergency_visits",
    "prior_home_labs",
)


def _merge(base: Mapping[str, Any], changes: Mapping[str, Any]) -> Document:
    """`base` with `changes` laid over it. TOML has no null, so `false` removes an entry."""
    merged = dict(base)
    for key, value in changes.items():
        if isinstance(value, Mapping):
            below = merged.get(key)
            # A number with its own bounds is stated whole, and must not become a logarithm unasked.
            if (
                {"low", "high"} <= value.keys()
                and isinstance(below, Mapping)
                and below.get("log_offset")
            ):
                below = None
            merged[key] = _merge(below if isinstance(below, Mapping) else {}, value)
        elif isinstance(value, bool) and key not in _FLAGS:
            # As a word, `true` is refused where a number belongs; as itself it would pass for 1.
            merged[key] = "true" if value else None
        else:
            merged[key] = value
    if isinstance(merged.get("covariates"), dict):
        merged["covariates"] = {k: v for k, v in merged["covariates"].items() if v is not None}
    return merged


_PRESETS = {"extended": _merge(PAPER, EXTENDED_CHANGES), "paper": PAPER}


def preset(name: str) -> Specification:
    """The specification called `extended` or `paper`."""
    return load_specification({}, name)


def load_specification(changes: Mapping[str, Any], preset_name: str | None = None) -> Specification:
    """A preset with a site's changes, which have the shape of a `Specification`."""
    name = changes.get("preset", preset_name or "extended")
    if not isinstance(name, str) or name not in _PRESETS:
        raise InputError(Problem("preset", f"is {name!r}; choose 'extended' or 'paper'"))
    if preset_name not in (None, name):
        raise InputError(
            Problem("preset", f"is {name!r} in the file, but {preset_name!r} was asked")
        )
    optional = {k: v for k, v in OPTIONAL_TERMS.items() if isinstance(changes.get(k), Mapping)}
    try:
        specification = Specification.model_validate(_merge(_PRESETS[name] | optional, changes))
    except ValidationError as error:
        raise InputError(_problem(fault["loc"], fault["msg"]) for fault in error.errors()) from None
    named = [*changes.get("covariates", {})]
    problems = [p for key in named if (p := _covariate_problem(key, specification))]
    for field in ("home_decay_days", "hospital_decay_days"):
        labels = [f"{days:g}" for days in getattr(specification, field)]
        if len(set(labels)) < len(labels):
            problems.append(Problem(field, "must differ from each other"))
    if problems:
        raise InputError(problems)
    if policy := specification.site_covariates:
        removed = [key for key in named if key not in specification.covariates]
        policy = policy.model_copy(update={"ignored": (*policy.ignored, *removed)})
    return specification.model_copy(update={"site_covariates": policy})


def _problem(place: tuple[int | str, ...], message: str) -> Problem:
    if place[:2] == ("covariates", "extra"):
        message = 'needs its quotes, as in [covariates."extra.NAME"]'
    return Problem(".".join(map(str, place)), message)


def _covariate_problem(name: str, specification: Specification) -> Problem | None:
    field = f"covariates.{name}"
    if name.startswith("extra."):
        return None
    if name not in BUILT_IN_COVARIATES:
        nearest = difflib.get_close_matches(name, BUILT_IN_COVARIATES, n=1)
        hint = f"did you mean {nearest[0]}? " if nearest else ""
        return Problem(field, f'is unknown; {hint}a site\'s own is [covariates."extra.NAME"]')
    covariate = specification.covariates.get(name)
    if covariate and (name in _NUMBERS) != bool(covariate.scale):
        return Problem(field, "needs a scale" if name in _NUMBERS else "is not a number")
    levels = PAPER["covariates"].get(name, {}).get("levels", ())
    if covariate and set(covariate.levels or ()) != set(levels):
        wanted = f"needs levels = {list(levels)}" if levels else "has no levels"
        return Problem(field, wanted)
    return None
