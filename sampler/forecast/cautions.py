"""The warnings that a model adds to those of the history."""

from hemocast.forecast import Notice
from hemocast.timeline import WINDOW_DAYS, Timeline
from sampler.specification import Specification

LOW_SAMPLE_SHARE = 0.1

_WORDS = {
    "charlson": "Charlson score",
    "iron_supplement": "iron",
    "renal_disease": "kidney disease",
    "metastatic_tumor": "metastatic cancer",
    "other_cancer": "other cancer",
    "surgical": "surgery",
    "sofa_day1": "first-day SOFA",
    "rbc_units_day1": "first-day transfusion",
    "icu_days": "ICU days",
    "index_hospital_days": "length of stay",
    "prior_hospital_days": "earlier hospital days",
    "prior_emergency_days": "earlier emergency days",
    "prior_emergency_visits": "earlier emergency visits",
}


def _named(*names: str) -> str:
    """In words for a clinician, with the field's name for an engineer."""
    return ", ".join(f"{_WORDS[name]} ({name})" if name in _WORDS else name for name in names)


def covariate_cautions(specification: Specification, timeline: Timeline) -> list[Notice]:
    values, covariates = timeline.covariates, specification.covariates
    notices = []
    if unknown := [name for name in covariates if values.get(name) is None]:
        message = f"Not given, so drawn from the training cohort: {_named(*unknown)}."
        notices.append(Notice(code="imputed_covariates", message=message, left_out=False))
    for name, covariate in covariates.items():
        value, scale = values.get(name), covariate.scale
        if scale and isinstance(value, int | float) and not scale.low <= value <= scale.high:
            held = min(max(value, scale.low), scale.high)
            message = f"Past the model's range, so taken as {held:g}: {_named(name)}, {value:.4g}."
            notices.append(Notice(code="clamped_covariate", message=message, left_out=False))
    unused = [
        name
        for name, value in values.items()
        if value is not None
        and name not in covariates
        and (name in specification.dropped_covariates or name.startswith("extra."))
    ]
    if unused:
        message = f"Left out, as this model was not fitted with them: {_named(*sorted(unused))}."
        notices.append(Notice(code="unused_covariates", message=message, left_out=False))
    return notices


def forecast_cautions(
    timeline: Timeline, horizon: int, sample_size: float, paths: int, *, converged: bool
) -> list[Notice]:
    notices = []
    if not len(timeline.lab_days):
        message = "There is no hemoglobin value, so the forecast rests on the stays and covariates."
        notices.append(Notice(code="no_hemoglobin", message=message, left_out=False))
    if timeline.end + horizon > WINDOW_DAYS:
        message = (
            f"From day {WINDOW_DAYS - timeline.end:.0f} the forecast is more than a year past the "
            "index discharge. The model has no data there, and holds its trend at the last value."
        )
        notices.append(Notice(code="beyond_model_window", message=message, left_out=False))
    if sample_size < LOW_SAMPLE_SHARE * paths:
        message = (
            f"The {paths} trajectories are worth about {sample_size:.0f} independent ones for this "
            "history. Ask for more to steady the numbers."
        )
        notices.append(Notice(code="low_effective_sample_size", message=message, left_out=False))
    if not converged:
        message = "The model's fit did not converge, so its numbers may be wrong."
        caution = "the model's fit did not converge"
        notices.append(
            Notice(code="model_not_converged", message=message, left_out=False, caution=caution)
        )
    return notices
