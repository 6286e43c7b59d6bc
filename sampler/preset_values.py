"""The sizes, time scales, priors and covariates of the two presets."""

from typing import Any

from hemocast.timeline import RACES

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

PAPER: Document = {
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


def _count(high: float, centre: float, spread: float) -> Document:
    """Of earlier contacts, which are known to foretell readmission."""
    scale = {"low": 0, "high": high, "centre": centre, "spread": spread, "log_offset": 1.0}
    acts = {"acts_on": ["admission"], "prior_means": {"admission": 0.1}}
    return {"scale": scale, "known": "index_admission", **acts}


# What is coded in the index stay must not explain the admissions before it.
_CODED = {"known": "index_admission"}
# What is counted from the stays cannot set the level, which acts on those very stays.
_COUNTED = {"acts_on": ["recovery", *_HAZARDS]}


def _severity(*parts: str) -> Document:
    """How ill a patient was in the index stay foretells early readmissions more than late ones."""
    acts_on = [*parts, *_HAZARDS, "early_admission"]
    return {"acts_on": acts_on, "prior_means": {"early_admission": 0.1}}


EXTENDED_CHANGES: Document = {
    "preset": "extended",
    "hemoglobin": {"centre": 10.5, "spread": 2.0},
    "shrink_by_eigenvalue": False,
    "hold_time_in_index_stay": True,
    "leaves_out_uninformed": True,
    "implausible_share": 0.005,
    # A healthy adult's hemoglobin varies by about 3% from one test to the next.
    "lab_variance": _variance(0.12, shape=40.0),
    "hospital_variance": _variance(0.2),
    "acute_noise": {"variance": _variance(0.5), "days": 2.0},
    "slow_wander": {
        "variance": _variance(1.5),
        "days": {"median": 90.0, "log_sd": 0.6},
        "hospital_rate": {"median": 0.07, "log_sd": 0.7},
        "settling": {"share": {"median": 0.7, "log_sd": 0.3}, "days": 90.0},
    },
    "trend": {
        "size": 4,
        "level_intercept": _normal(2.0, mean=12.0),
        "level_effects": _normal(0.4),
        "level_variance": _variance(2.0),
        "mean": _normal(1.0),
        "variance": _variance(1.5),
    },
    "stay": {
        "size": 3,
        "clock_days": 1.0,
        "reference_hemoglobin": 11.5,
        "mean": _normal(3.0),
        "slope": _normal(0.5),
        "variance": _variance(3.0),
        "arrival": {
            "onset_days": 3.0,
            "lasting": 0.5,
            "mean": _normal(1.0, mean=-0.5),
            "slope": _normal(0.2),
            "variance": _variance(2.0),
        },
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
        "delay_days": {"median": 14.0, "log_sd": 0.6},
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
    "site_covariates": {"acts_on": ["level", "admission", "death"], "full_prior_columns": 16},
    "covariates": {
        "age": {**_typical(65, 17), "prior_means": {"level": -0.2, "death": 0.4}},
        "sex": {"prior_means": {"level": 0.6}},
        "charlson": {
            **_typical(3, 3, "index_admission"),
            "prior_means": {"level": -0.3, "death": 0.3},
        },
        "iron_supplement": {"known": "index_discharge", "prior_means": {"level": -0.3}},
        "renal_disease": {**_CODED, "prior_means": {"level": -0.3}},
        "metastatic_tumor": {**_CODED, "prior_means": {"level": -0.2, "death": 0.4}},
        "other_cancer": _CODED,
        "emergency": {**_CODED, **_severity("index_stay", "level")},
        "surgical": {
            "known": "index_admission",
            "acts_on": ["index_stay", *_EVERYWHERE],
            "prior_means": {"death": -0.2},
        },
        "race": False,
        "sofa_day1": {**_typical(4, 4, "index_discharge"), **_severity("level")},
        "rbc_units_day1": _typical(0, 4, "index_discharge"),
        "icu_days": {**_typical(3, 5, "index_discharge"), **_severity("recovery")},
        "index_hospital_days": {**_typical(8, 9, "index_discharge"), **_COUNTED},
        "prior_hospital_days": {**_typical(3, 12, "index_admission"), **_COUNTED},
        "prior_emergency_days": _typical(0, 3, "index_admission"),
        "prior_emergency_visits": _count(30, centre=0, spread=0.5),
        "prior_home_labs": _count(100, centre=1.5, spread=0.6),
        "extra.emg_duration": _typical(0, 10, "index_admission"),
        "extra.total_hospital_days": _typical(0, 3, "index_discharge"),
    },
}

OPTIONAL_TERMS: Document = {
    "fast_wander": {"variance": _variance(0.4), "days": {"median": 0.4, "log_sd": 0.7}},
    "dilution": {"depth": _normal(0.3, mean=0.5), "onset_days": 0.5, "rebound_days": 2.0},
}
"""Terms that no preset has. A site's file that names one starts from these values."""
