"""The two presets, and a site's changes to them."""

import difflib
from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from hemocast.errors import InputError, Problem
from hemocast.timeline import RACES
from sampler.specification import Specification

Document = dict[str, Any]

_HAZARDS = ["admission", "discharge", "death"]
_EVERYWHERE = ["level", "recovery", *_HAZARDS]
_VAGUE = {"shape": 1.0, "scale": 1.0}
_LEARNED = {"learned": _VAGUE}
_FRAILTY = {"shape": 2.0, "rate": 0.5}


def _number(high: float, low: float = 0.0) -> Document:
    return {"scale": {"low": low, "high": high}}


_PAPER_HAZARD = {
    **dict.fromkeys(["intercept", "hemoglobin", "study_time", "effects"], _LEARNED),
    "frailty_shape": _FRAILTY,
}

_PAPER: Document = {
    "preset": "paper",
    "hemoglobin": {"low": 2.2, "high": 20.0},
    "shrink_by_eigenvalue": True,
    "hold_time_in_index_stay": False,
    "lab_variance": {"shape": 400001.0, "scale": 100000.0},
    "trend": {
        "size": 10,
        "level_intercept": None,
        "level_effects": _LEARNED,
        "level_variance": _VAGUE,
        "mean": _LEARNED,
        "variance": _VAGUE,
    },
    "stay": {
        "size": 10,
        "max_days": 14.0,
        "clock_days": None,
        "reference_hemoglobin": 0.0,
        "mean": _LEARNED,
        "slope": _LEARNED,
        "variance": _VAGUE,
    },
    "recovery": {
        **dict.fromkeys(["intercept", "hemoglobin", "interaction", "effects"], _LEARNED),
        "variance": {"shape": 10.0, "scale": 10.0},
    },
    "admission": _PAPER_HAZARD,
    "discharge": {**_PAPER_HAZARD, "stay_time": _LEARNED},
    "covariates": {
        "age": {**_number(100, low=16), "acts_on": _EVERYWHERE},
        "sex": {"levels": ["female", "male"], "acts_on": _EVERYWHERE},
        "charlson": {**_number(19), "acts_on": _EVERYWHERE},
        "iron_supplement": {"acts_on": _EVERYWHERE},
        "renal_disease": {},
        "metastatic_tumor": {},
        "other_cancer": {},
        "surgical": {},
        "race": {"levels": RACES},
        "sofa_day1": _number(20),
        "rbc_units_day1": _number(107),
        "icu_days": _number(30),
        "index_hospital_days": _number(50),
        "prior_hospital_days": _number(83),
        "prior_emergency_days": _number(62),
        "extra.emg_duration": _number(50),
        "extra.total_hospital_days": _number(9),
    },
}


def _normal(sd: float, mean: float = 0.0) -> Document:
    return {"mean": mean, "sd": sd, "learned": None}


def _variance(mean: float, shape: float = 3.0) -> Document:
    return {"shape": shape, "scale": mean * (shape - 1.0)}


def _typical(centre: float, spread: float, known: str = "always") -> Document:
    return {"scale": {"centre": centre, "spread": spread}, "known": known}


# What is counted from the stays cannot set the level, which acts on those very stays.
_COUNTED = {"acts_on": ["recovery", *_HAZARDS]}

_EXTENDED_CHANGES: Document = {
    "preset": "extended",
    "hemoglobin": {"centre": 10.5, "spread": 2.0},
    "shrink_by_eigenvalue": False,
    "hold_time_in_index_stay": True,
    "lab_variance": _variance(0.25),
    "slow_wander": {
        "variance": _variance(1.0),
        "days": {"median": 90.0, "log_sd": 0.6},
        "hospital_rate": {"median": 0.07, "log_sd": 0.7},
    },
    "fast_wander": {"variance": _variance(0.4), "days": {"median": 0.4, "log_sd": 0.7}},
    "acute_noise": {"variance": _variance(0.5), "days": 3.0},
    "dilution": {"depth": _normal(0.3, mean=0.5), "onset_days": 0.5, "rebound_days": 2.0},
    "trend": {
        "level_intercept": _normal(2.0, mean=12.0),
        "level_effects": _normal(0.4),
        "level_variance": _variance(2.0),
        "mean": _normal(0.5),
        "variance": _variance(1.5),
    },
    "stay": {
        "size": 5,
        "clock_days": 0.25,
        "reference_hemoglobin": 11.5,
        "mean": _normal(3.0),
        "slope": _normal(0.5),
        "variance": _variance(3.0),
        "index_mean": _normal(2.0),
        "index_effects": _normal(1.0),
        "index_variance_ratio": {"median": 1.0, "log_sd": 0.7},
    },
    "recovery": {
        "intercept": _normal(0.5, mean=-3.7),
        "hemoglobin": _normal(0.25),
        "interaction": _normal(0.1),
        "effects": _normal(0.2),
        "variance": _variance(0.7, shape=10.0),
        "delay_days": {"median": 14.0, "log_sd": 0.5},
    },
    "home_decay_days": [7.0, 30.0],
    "hospital_decay_days": [1.0],
    "index_decay_days": 30.0,
    "admission": {
        "intercept": _normal(1.5, mean=-6.5),
        "hemoglobin": _normal(0.3),
        "study_time": _normal(0.7),
        "after_index": _normal(1.0),
        "decay": _normal(1.0, mean=0.5),
        "index_decay": _normal(0.7, mean=0.5),
        "effects": _normal(0.15),
    },
    "discharge": {
        "intercept": _normal(1.0, mean=-1.7),
        "hemoglobin": _normal(0.3),
        "study_time": _normal(0.5),
        "stay_time": _normal(1.0),
        "index_stay": _normal(0.7),
        "after_index": _normal(0.5),
        "decay": _normal(1.5),
        "effects": _normal(0.15),
    },
    "death": {
        "intercept": _normal(1.5, mean=-8.0),
        "hemoglobin": _normal(0.3, mean=-0.2),
        "study_time": _normal(1.0),
        "in_hospital": _normal(1.0, mean=2.5),
        "decay": _normal(1.0, mean=0.5),
        "index_decay": _normal(0.7, mean=0.5),
        "effects": _normal(0.25),
    },
    "covariates": {
        "age": {**_typical(65, 17), "prior_means": {"level": -0.2, "death": 0.4}},
        "sex": {"prior_means": {"level": 0.6}},
        "charlson": {**_typical(3, 3), "prior_means": {"level": -0.3, "death": 0.3}},
        "iron_supplement": {"known": "index_discharge", "prior_means": {"level": -0.3}},
        "renal_disease": {"prior_means": {"level": -0.3}},
        "metastatic_tumor": {"prior_means": {"level": -0.2, "death": 0.4}},
        "surgical": {
            "known": "index_admission",
            "acts_on": ["index_stay", *_EVERYWHERE],
            "prior_means": {"death": -0.2},
        },
        "race": False,
        "sofa_day1": _typical(4, 4, "index_discharge"),
        "rbc_units_day1": _typical(0, 4, "index_discharge"),
        "icu_days": {**_typical(3, 5, "index_discharge"), **_COUNTED},
        "index_hospital_days": {**_typical(8, 9, "index_discharge"), **_COUNTED},
        "prior_hospital_days": {**_typical(3, 12, "index_admission"), **_COUNTED},
        "prior_emergency_days": _typical(0, 3, "index_admission"),
        "extra.emg_duration": _typical(0, 10, "index_admission"),
        "extra.total_hospital_days": _typical(0, 3, "index_discharge"),
    },
}

_FLAGS = {"shrink_by_eigenvalue", "hold_time_in_index_stay"}
_NUMBERS = {"prior_emergency_visits"} | {
    name for name, covariate in _PAPER["covariates"].items() if "scale" in covariate
}
BUILT_IN_COVARIATES = (
    *(name for name in _PAPER["covariates"] if not name.startswith("extra.")),
    "emergency",
    "prior_emergency_visits",
)


def _merge(base: Mapping[str, Any], changes: Mapping[str, Any]) -> Document:
    """`base` with `changes` laid over it. TOML has no null, so `false` removes an entry."""
    merged = dict(base)
    for key, value in changes.items():
        if isinstance(value, Mapping):
            below = merged.get(key)
            merged[key] = _merge(below if isinstance(below, Mapping) else {}, value)
        elif isinstance(value, bool) and key not in _FLAGS:
            # As a word, `true` is refused where a number belongs; as itself it would pass for 1.
            merged[key] = "true" if value else None
        else:
            merged[key] = value
    if isinstance(merged.get("covariates"), dict):
        merged["covariates"] = {k: v for k, v in merged["covariates"].items() if v is not None}
    return merged


_PRESETS = {"extended": _merge(_PAPER, _EXTENDED_CHANGES), "paper": _PAPER}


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
    try:
        specification = Specification.model_validate(_merge(_PRESETS[name], changes))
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
    return specification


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
    levels = _PAPER["covariates"].get(name, {}).get("levels", ())
    if covariate and set(covariate.levels or ()) != set(levels):
        wanted = f"needs levels = {list(levels)}" if levels else "has no levels"
        return Problem(field, wanted)
    return None
