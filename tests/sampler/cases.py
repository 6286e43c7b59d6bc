"""Records and parameter values on which the kernels and their twin are compared."""

from datetime import UTC, datetime, timedelta
from functools import cache

import numpy as np

from hemocast.timeline import Timeline
from sampler.model.structure import build_structure
from sampler.presets import load_specification
from training.cohort.simulated.truth import true_parameters

PRESETS = ("extended", "paper")
OPEN = np.inf

COVARIATES = {
    "age": 71.0,
    "sex": "female",
    "race": "asian",
    "charlson": 4.0,
    "iron_supplement": True,
    "renal_disease": True,
    "metastatic_tumor": False,
    "other_cancer": False,
    "surgical": True,
    "emergency": False,
    "sofa_day1": 7.0,
    "rbc_units_day1": 2.0,
    "icu_days": 2.5,
    "index_hospital_days": 9.0,
    "prior_hospital_days": 6.0,
    "prior_emergency_days": 0.8,
    "prior_emergency_visits": 2.0,
    "prior_home_labs": 3.0,
    "extra.emg_duration": 3.0,
    "extra.total_hospital_days": 2.0,
}

_VARIANTS = {
    "extended": {},
    "paper": {"preset": "paper"},
    "released": {
        "fast_wander": {},
        "dilution": {},
        "slow_wander": {"settling": False},
        "hospital_variance": False,
        "implausible_share": False,
        "stay": {"size": 5, "clock_days": 0.25, "arrival": False},
    },
    "every_term": {
        "fast_wander": {},
        "dilution": {},
        "covariates": {
            "age": {"curved": True},
            "extra.bnp": {"scale": {"low": 5, "high": 5000}, "flags_unknown": True},
            "icu_days": {"scale": {"log_offset": 1}, "curved": True},
        },
    },
    "small": {"trend": {"size": 3}, "stay": {"size": 2}},
    "smallest": {"trend": {"size": 2}, "stay": {"size": 1}, "death": False},
    "largest": {
        "trend": {"size": 24},
        "stay": {"size": 16, "max_days": 30},
        "slow_wander": False,
        "home_decay_days": [3, 20, 90],
        "hospital_decay_days": [0.5, 2, 6],
        "death": {"stay_time": {"sd": 1}},
    },
    "whole_lanes": {"preset": "paper", "trend": {"size": 7}, "stay": {"size": 8}},
}
VARIANTS = tuple(_VARIANTS)


@cache
def structure_of(variant):
    return build_structure(load_specification(_VARIANTS[variant]))


def draw_of(structure, seed=0, spread=0.1):
    """The simulator's parameters, shaken so that no term is zero and no two are alike."""
    preset = structure_of(structure.specification.preset)
    known = dict(zip(preset.names, true_parameters(preset), strict=True))
    centre = np.array([known.get(name, 0.0) for name in structure.names])
    return np.random.default_rng(seed).normal(centre, spread)


def by_name(structure, draw):
    """A draw as the twin takes it."""
    pairs = zip(structure.parameters, draw, strict=True)
    return {each.name: np.exp(value) if each.is_logarithm else value for each, value in pairs}


def record(stays, lab_days=(), *, end=0.0, start=-365.0, died=False, values=None, **covariates):
    """A timeline. By default its labs sag in each stay and climb back afterwards."""
    admitted, discharged = np.array(stays, dtype=float).T.copy()
    days = np.sort(np.array(lab_days, dtype=float))
    if values is None:
        sag = np.clip(days[:, None] - admitted, 0, 2) / 2
        sag *= np.exp(-np.maximum(days[:, None] - discharged, 0) / 25)
        noise = np.random.default_rng(len(days)).normal(0, 0.5, len(days))
        values = 11.8 - 2.2 * np.minimum(sag.sum(axis=1), 1.5) + noise
    zero = datetime(2026, 3, 11, 12, tzinfo=UTC)
    return Timeline(
        patient_id=None,
        sex=covariates.get("sex", "female"),
        index_discharge=zero,
        as_of=zero + timedelta(days=end),
        start=start,
        end=end,
        admitted=admitted,
        discharged=discharged,
        index=int(np.argmin(np.abs(discharged))),
        lab_days=days,
        lab_values=np.array(values, dtype=float),
        covariates=COVARIATES | covariates,
        died=died,
    )


def crowded(stays, labs, end=200.0):
    """Evenly spread stays of unequal length, with most labs inside them."""
    generator = np.random.default_rng(stays)
    gap = (end + 350) / stays
    ends = gap * (np.arange(stays) + 1 - np.ceil(350 / gap))
    lengths = np.minimum(gap * generator.uniform(0.1, 0.5, stays), 12)
    chosen = generator.integers(stays, size=labs)
    days = np.clip(ends[chosen] + lengths[chosen] * generator.uniform(-1, 0.8, labs), -365, end)
    return record(np.column_stack([ends - lengths, ends]), days, end=end)


_INDEX = (-9.0, 0.0)
_LABS = [-8.9, -8.2, -7.0, -5.1, -3.0, -0.4]

RECORDS = {
    "no_labs": record([_INDEX]),
    "no_labs_later": record([(-70, -66), _INDEX], end=45.0),
    "at_discharge": record([(-120, -116), _INDEX], [-200, -119, -117, -60, *_LABS]),
    "one_stay": record([_INDEX], [-90, *_LABS, 6, 19], end=21.5),
    "with_a_site_covariate": record([_INDEX], _LABS, **{"extra.bnp": 420.0}),
    "whole_year": record(
        [(-210, -203), _INDEX, (17, 20.5)], [-209, -204, *_LABS, 17.2, 19, 80, 300], end=365.0
    ),
    "open_stay": record([_INDEX, (36.5, OPEN)], [*_LABS, 36.6, 38, 39.9], end=40.0),
    "second_discharge": record([_INDEX, (12, 15)], [*_LABS, 12.5, 14], end=15.0),
    "admitted_just_now": record([_INDEX, (30, OPEN)], _LABS, end=30.0),
    "death_at_home": record([_INDEX, (8, 11)], [*_LABS, 9], end=75.0, died=True),
    "death_in_hospital": record([_INDEX, (50, OPEN)], [*_LABS, 51, 55], end=56.0, died=True),
    "straddling_stay": record([(-372, -360), _INDEX], [-364, -361, *_LABS], end=10.0),
    "short_history": record([_INDEX], [-12, *_LABS], start=-14.0, end=3.0),
    "history_starts_in_index_stay": record([_INDEX], _LABS[3:], start=-6.0, end=3.0),
    "long_stay": record([(-95, 0), (20, 61)], [-94, -85, -81, -40, -1, 21, 58], end=130.0),
    "brief_stays": record([(-0.02, 0), (0.01, 0.05)], [-0.01, 0.03], end=0.06),
    "labs_on_the_edges": record([_INDEX, (5, 8)], [-365, -9, 0, 5, 8, 20], end=20.0),
    "simultaneous_labs": record([_INDEX], [-8, -8, -8, -2, 0, 0]),
    "past_the_bounds": record(
        [_INDEX, (9, 14)], [-8, -7, -1, -0.5, 10, 13], values=[1.2, 1, 1, 1.1, 24, 25], end=30.0
    ),
    "other_covariates": record(
        [(-40, -35), _INDEX],
        _LABS,
        end=9.0,
        sex="male",
        race="african",
        age=104.0,
        surgical=False,
    ),
    "labs_before_admissions": record(
        [_INDEX, (1.5, 4), (30, 33)], [-13, -11, -9.2, -8, 0.2, 1.2, 27.5, 29.9, 31], end=40.0
    ),
    "an_implausible_lab": record([_INDEX], _LABS, values=[12, 11, 10, 19, 9.5, 9.4]),
    "many_stays": crowded(14, 60),
}
