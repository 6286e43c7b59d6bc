"""Draws from the joint distribution of parameters, latent states and data."""

import math
from dataclasses import replace

import numpy as np

from sampler.model.structure import build_structure
from sampler.presets import load_specification, preset
from sampler.specification import Gamma, InverseGamma, LogNormal
from tests.sampler.cases import record
from training.cohort.simulated.patients import LifeSimulator

SUMMARIES = {
    "age": {"values": [30.0, 65.0, 95.0], "shares": [0.2, 0.5, 0.3]},
    "sex": {"values": [0.0, 1.0], "shares": [0.4, 0.6]},
    "surgical": {"values": [0.0, 1.0], "shares": [0.7, 0.3]},
}
"""The true distribution of the covariates."""

_DAYS = (-120.0, -5.0, 150.0)
_SHAPE = 8.0
# Strong, so that the labs say much about an unknown age.
_AGE_EFFECTS = {"extended": -0.8, "paper": -4.0}
_FRAILTY = {"shape": 12.0, "rate": 3.0}


def _variance(mean):
    return {"shape": _SHAPE, "scale": mean * (_SHAPE - 1)}


def _normal(mean, sd):
    return {"mean": mean, "sd": sd}


def _hazard(intercept, hemoglobin, **others):
    return {"intercept": _normal(intercept, 0.4), "hemoglobin": hemoglobin, **others}


_CHANGES = {
    "extended": {
        "trend": {"size": 4, "level_intercept": _normal(11.0, 0.7), "level_effects": {"sd": 0.7}},
        "stay": {"size": 2, "mean": {"sd": 1.5}, "slope": {"sd": 0.25}},
        "admission": _hazard(-5.2, _normal(-0.6, 0.15), frailty_shape=_FRAILTY),
        "discharge": _hazard(-1.5, _normal(0.7, 0.15), frailty_shape=_FRAILTY),
        "death": _hazard(-7.0, _normal(-0.3, 0.2)),
    },
    "paper": {
        "lab_variance": _variance(0.25),
        "trend": {"size": 4, "level_effects": _normal(11.0, 0.8), "variance": _variance(4.0)},
        "stay": {"size": 3, "slope": {"sd": 0.5}, "variance": _variance(8.0)},
        "recovery": {"intercept": _normal(-3.5, 0.5), "effects": {"sd": 0.4}},
        "admission": _hazard(-4.8, _normal(-3.0, 1.0), frailty_shape=_FRAILTY),
        "discharge": _hazard(-1.5, _normal(5.0, 1.0), frailty_shape=_FRAILTY),
    },
}


def _tamed(document):
    """With lighter tails on every variance and smaller free terms in the hazards."""
    if not isinstance(document, dict):
        return document
    if document.keys() == {"shape", "scale"} and document["shape"] < _SHAPE:
        return _variance(document["scale"] / max(document["shape"] - 1, 1))
    tamed = {key: _tamed(value) for key, value in document.items()}
    for term in tamed.keys() - {"hemoglobin", "frailty_shape"} if "frailty_shape" in tamed else ():
        if tamed[term]:
            tamed[term]["sd"] = min(tamed[term]["sd"], 0.4)
    return tamed


def tight_structure(name):
    """Every kind of parameter that the preset has, under priors that give plausible lives."""
    covariates = dict.fromkeys(preset(name).covariates, False)
    covariates |= {key: {"prior_means": {"level": 0.0}} for key in SUMMARIES}
    covariates["age"] = {"prior_means": {"level": _AGE_EFFECTS[name]}}
    specification = load_specification(_CHANGES[name] | {"covariates": covariates}, name)
    return build_structure(specification.model_validate(_tamed(specification.model_dump())))


def draw_prior(structure, generator):
    """The parameters as a draw holds them, and the learned variances by group."""
    draw, variances = [], {}
    for parameter in structure.parameters:
        prior = parameter.prior
        if isinstance(prior, InverseGamma):
            draw.append(math.log(prior.scale / generator.gamma(prior.shape)))
        elif isinstance(prior, Gamma):
            draw.append(math.log(generator.gamma(prior.shape, 1 / prior.rate)))
        elif isinstance(prior, LogNormal):
            draw.append(generator.normal(math.log(prior.median), prior.log_sd))
        else:
            if prior.learned and parameter.group not in variances:
                variances[parameter.group] = prior.learned.scale / generator.gamma(
                    prior.learned.shape
                )
            factor = variances[parameter.group] if prior.learned else 1.0
            draw.append(generator.normal(prior.mean, prior.sd * math.sqrt(factor)))
    return np.array(draw), variances


def draw_patients(structure, draw, count, generator):
    """Timelines, and the lives behind them.

    The index discharge stays wherever it falls, and labs depend on nothing but the stays, so the
    likelihood that training uses is exactly the density of these records.
    """
    simulator, timelines, lives = LifeSimulator(structure, draw), [], []
    for _ in range(count):
        age, male, surgical = (
            summary["values"][np.searchsorted(np.cumsum(summary["shares"]), generator.random())]
            for summary in SUMMARIES.values()
        )
        covariates = {"age": age, "sex": "male" if male else "female", "surgical": bool(surgical)}
        life = simulator.life(covariates, _DAYS, int(generator.integers(2**63)))
        days = np.concatenate(
            [
                generator.uniform(_DAYS[0], _DAYS[2], 2),
                np.add.outer(life.admitted[:4], [0.1, 0.5, 2.0]).ravel(),
                np.add.outer(life.discharged[:4], [0.0, 8.0, 30.0]).ravel(),
            ]
        )
        days = np.sort(days[days <= life.end])
        stays, labs = (
            np.column_stack([life.admitted, life.discharged]),
            simulator.labs(life, days, generator),
        )
        timeline = record(
            stays, days, start=_DAYS[0], end=life.end, died=life.died, values=labs, **covariates
        )
        timelines.append(replace(timeline, index=life.index))
        lives.append(life)
    return timelines, lives
