"""The warnings that a model adds to those of the history."""

from hemocast.forecast import Notice
from hemocast.timeline import WINDOW_DAYS, Timeline
from sampler.specification import Specification

LOW_SAMPLE_SHARE = 0.1


def covariate_cautions(specification: Specification, timeline: Timeline) -> list[Notice]:
    values, covariates = timeline.covariates, specification.covariates
    notices = []
    if unknown := [name for name in covariates if values.get(name) is None]:
        message = f"Not given, so drawn from the training cohort: {', '.join(unknown)}."
        notices.append(Notice(code="imputed_covariates", message=message))
    for name, covariate in covariates.items():
        value, scale = values.get(name), covariate.scale
        if scale and isinstance(value, int | float) and not scale.low <= value <= scale.high:
            held = min(max(value, scale.low), scale.high)
            message = f"{name} is {value:.4g}, past the model's range, and was taken as {held:g}."
            notices.append(Notice(code="clamped_covariate", message=message))
    unused = [
        name
        for name, value in values.items()
        if value is not None
        and name not in covariates
        and (name in specification.dropped_covariates or name.startswith("extra."))
    ]
    if unused:
        message = f"Left out, as this model was not fitted with them: {', '.join(sorted(unused))}."
        notices.append(Notice(code="unused_covariates", message=message))
    return notices


def forecast_cautions(
    timeline: Timeline, horizon: int, sample_size: float, paths: int, *, converged: bool
) -> list[Notice]:
    notices = []
    if not len(timeline.lab_days):
        message = "There is no hemoglobin value, so the forecast rests on the stays and covariates."
        notices.append(Notice(code="no_hemoglobin", message=message))
    if timeline.end + horizon > WINDOW_DAYS:
        message = (
            f"From day {WINDOW_DAYS - timeline.end:.0f} the forecast is more than a year past the "
            "index discharge. The model has no data there, and holds its trend at the last value."
        )
        notices.append(Notice(code="beyond_model_window", message=message))
    if sample_size < LOW_SAMPLE_SHARE * paths:
        message = (
            f"The {paths} trajectories are worth about {sample_size:.0f} independent ones for this "
            "history. Ask for more to steady the numbers."
        )
        notices.append(Notice(code="low_effective_sample_size", message=message))
    if not converged:
        message = "The model's fit did not converge, so its numbers may be wrong."
        notices.append(Notice(code="model_not_converged", message=message))
    return notices
