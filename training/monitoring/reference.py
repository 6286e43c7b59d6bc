"""What a model keeps of its cohort at discharge, so that live histories can be set beside it."""

import numpy as np

from hemocast.history import Options
from hemocast.model import FittedModel
from hemocast.timeline import Timeline
from sampler.forecast.cautions import covariate_cautions
from sampler.forecast.standing import REFERENCE_DAYS, summarize_risks
from sampler.forecaster import Forecaster
from sampler.model.covariates import summarize
from sampler.specification import Covariate, Scale, Specification
from training.cohort.member import Cohort
from training.monitoring.cells import share
from training.validation.estimate import SMALLEST_CELL, Document

# To `summarize`, any scale says that a column is a number.
_NUMBER = Covariate(scale=Scale(low=0, high=1))
_MOST_FORECAST, _TRAJECTORIES = 1000, 200


def hemoglobin_inputs(timeline: Timeline) -> dict[str, float | None]:
    values = timeline.lab_values
    return {
        "last_hemoglobin": float(values[-1]) if len(values) else None,
        "hemoglobin_values": float(len(values)),
    }


def _risks(timelines: list[Timeline], model: FittedModel) -> list[float]:
    """Of a random sample. Each has a seed of its own, so that their errors do not add up."""
    forecaster, risks = Forecaster(model), []
    for seed in np.random.default_rng(0).permutation(len(timelines))[:_MOST_FORECAST].tolist():
        options = Options(horizon_days=REFERENCE_DAYS, trajectories=_TRAJECTORIES, seed=seed)
        forecast = forecaster.readmission_risk(timelines[seed], options)
        risks.append(forecast.readmission[-1].probability)
    return risks


def at_discharge(cohort: Cohort, model: FittedModel) -> Document:
    """Aggregates only, for the model's card."""
    specification = Specification.model_validate(model.specification["model"])
    timelines = [member.timeline_at(0) for member in cohort.members]
    codes = [
        {notice.code for notice in (*each.warnings, *covariate_cautions(specification, each))}
        # Every training record goes on after its discharge, and no live one does.
        - {"after_as_of"}
        for each in timelines
    ]
    rows = [hemoglobin_inputs(each) for each in timelines]
    columns = {name: np.array([row[name] for row in rows], dtype=float) for name in rows[0]}
    return {
        "hemoglobin": {
            name: summarize(_NUMBER, column)
            for name, column in columns.items()
            if np.isfinite(column).sum() >= SMALLEST_CELL
        },
        "readmission": summarize_risks(_risks(timelines, model)),
        "warnings": {
            code: share(code in found for found in codes) for code in sorted(set().union(*codes))
        },
    }
