"""The population parameters that synthetic cohorts are drawn under.

They are invented: tuned until the cohort's summary resembles the paper's Data section, with effects
in the directions that clinicians expect. What is not listed is zero.
"""

import numpy as np

from sampler.model.structure import Structure
from sampler.simd.lanes import Floats

Effects = dict[str, dict[str, float | tuple[float, ...]]]

_EXTENDED: Effects = {
    "level": {
        "intercept": 11.64,
        "age": -0.25,
        "sex[male]": 0.65,
        "charlson": -0.4,
        "iron_supplement": -0.55,
        "renal_disease": -0.5,
        "metastatic_tumor": -0.3,
        "other_cancer": -0.25,
        "surgical": 0.25,
        "sofa_day1": -0.1,
        "rbc_units_day1": -0.3,
        "variance": 1.6,
    },
    "trend": {"mean": (-0.2, 0.6), "variance": 2.0},
    "stay": {
        "mean": (-0.6, 0.8),
        "slope": (-0.3, 0.5),
        "mean[arrival]": -0.6,
        "slope[arrival]": -0.1,
        "variance": 1.2,
    },
    "arrival": {"variance": 0.8},
    "index_stay": {
        "mean": (-0.6, 0.8),
        "mean[arrival]": -0.5,
        "surgical": (-0.6, 1.0),
        "surgical[arrival]": 0.5,
        "variance_ratio": 1.4,
    },
    "lab": {"variance": 0.15},
    "hospital_noise": {"variance": 0.12},
    "acute_noise": {"variance": 0.6},
    "slow_wander": {"variance": 1.1, "days": 70.0, "hospital_rate": 0.06, "settled_share": 0.75},
    "recovery": {
        "intercept": -3.6,
        "admission_hemoglobin": 0.15,
        "discharge_hemoglobin": -0.15,
        "age": -0.15,
        "charlson": -0.15,
        "iron_supplement": 0.15,
        "surgical": 0.15,
        "index_hospital_days": -0.1,
        "variance": 0.6,
        "delay_days": 10.0,
    },
    "admission": {
        "intercept": -5.96,
        "hemoglobin": -0.35,
        "study_time": 0.3,
        "after_index": -0.1,
        "frailty_shape": 1.3,
        "decay[7]": 0.4,
        "decay[30]": 0.7,
        "index_decay": 0.5,
        "age": 0.05,
        "charlson": 0.2,
        "renal_disease": 0.1,
        "metastatic_tumor": 0.1,
        "surgical": -0.2,
        "index_hospital_days": 0.08,
        "prior_hospital_days": 0.05,
        "prior_emergency_days": 0.3,
    },
    "discharge": {
        "intercept": -1.34,
        "hemoglobin": 0.2,
        "stay_time": -0.4,
        "index_stay": -0.35,
        "frailty_shape": 5.0,
        "decay[1]": -1.2,
        "age": -0.05,
        "charlson": -0.08,
        "surgical": -0.1,
    },
    "death": {
        "intercept": -7.55,
        "hemoglobin": -0.3,
        "study_time": -0.6,
        "in_hospital": 2.4,
        "decay[7]": 0.3,
        "decay[30]": 0.7,
        "index_decay": 0.5,
        "age": 0.55,
        "charlson": 0.25,
        "metastatic_tumor": 0.5,
        "surgical": -0.4,
        "sofa_day1": 0.1,
        "icu_days": 0.1,
    },
}

_PAPER: Effects = {
    "level": {
        "intercept": 9.85,
        "age": -1.2,
        "sex[male]": 0.65,
        "charlson": -2.4,
        "iron_supplement": -0.55,
        "renal_disease": -0.5,
        "metastatic_tumor": -0.3,
        "other_cancer": -0.25,
        "surgical": 0.25,
        "race[african_american]": -0.3,
        "sofa_day1": -0.5,
        "rbc_units_day1": -2.0,
        "variance": 1.8,
    },
    "trend": {"mean": (-0.3, 0.1), "variance": 12.0},
    "stay": {"mean": (2.0, 4.0, -5.0, 4.0, -3.0), "slope": (-1.2, 2.0, -1.0), "variance": 6.0},
    "lab": {"variance": 0.25},
    "recovery": {
        "intercept": -3.9,
        "admission_hemoglobin": 1.2,
        "discharge_hemoglobin": -1.2,
        "age": -0.7,
        "charlson": -0.8,
        "iron_supplement": 0.15,
        "variance": 0.8,
    },
    "admission": {
        "intercept": -5.67,
        "hemoglobin": -3.0,
        "study_time": 0.5,
        "frailty_shape": 0.9,
        "age": 0.25,
        "charlson": 1.2,
        "renal_disease": 0.1,
        "metastatic_tumor": 0.1,
        "surgical": -0.2,
    },
    "discharge": {
        "intercept": -1.66,
        "hemoglobin": 1.5,
        "stay_time": -0.2,
        "frailty_shape": 6.0,
        "age": -0.2,
        "charlson": -0.5,
        "surgical": -0.1,
    },
}


def true_values(preset: str) -> dict[str, float]:
    """By parameter name, on the natural scale."""
    values: dict[str, float] = {}
    for part, effects in {"extended": _EXTENDED, "paper": _PAPER}[preset].items():
        for name, value in effects.items():
            if isinstance(value, tuple):
                values |= {f"{part}.{name}[{k}]": each for k, each in enumerate(value, start=1)}
            else:
                values[f"{part}.{name}"] = value
    return values


def true_parameters(structure: Structure) -> Floats:
    """As a draw holds them."""
    draw = np.zeros(len(structure.parameters))
    for name, value in true_values(structure.specification.preset).items():
        position = structure.names.index(name)
        draw[position] = np.log(value) if structure.parameters[position].is_logarithm else value
    return draw
