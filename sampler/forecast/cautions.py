"""The warnings that a model adds to those of the history."""

from datetime import UTC, timedelta

import numpy as np

from hemocast.forecast import Notice
from hemocast.timeline import WINDOW_DAYS, Rules, Timeline
from sampler.model.covariates import covariates_of
from sampler.model.implausible import doubts
from sampler.specification import Specification

LOW_SAMPLE_SHARE = 0.1
_MOST_NAMED = 5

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
    "prior_home_labs": "earlier labs at home",
    "prior_emergency_visits": "earlier emergency visits",
}
_LACKS = {
    "home_labs": "This model learned from no labs at home, so its recovery is largely assumed.",
    "late_labs": "This model learned from no labs late in a stay, so a stay's course is assumed.",
    "readmissions": "This model saw almost no readmissions, so its risk may be far too low.",
}


def _named(*names: str) -> str:
    """In words for a clinician, with the field's name for an engineer."""
    return ", ".join(f"{_WORDS[name]} ({name})" if name in _WORDS else name for name in names)


def covariate_cautions(specification: Specification, timeline: Timeline) -> list[Notice]:
    values, covariates = covariates_of(timeline), specification.covariates
    notices = []
    absent = [name for name in covariates if values.get(name) is None]
    if flagged := [name for name in absent if covariates[name].flags_unknown]:
        message = f"Not given, so taken as never measured: {_named(*flagged)}."
        notices.append(Notice(code="unmeasured_covariates", message=message, left_out=False))
    if unknown := [name for name in absent if name not in flagged]:
        message = f"Not given, so drawn from the training cohort: {_named(*unknown)}."
        notices.append(Notice(code="imputed_covariates", message=message, left_out=False))
    for name, covariate in covariates.items():
        value, scale = values.get(name), covariate.scale
        if scale and isinstance(value, int | float) and not scale.low <= value <= scale.high:
            held = min(max(value, scale.low), scale.high)
            message = f"Past the model's range, so taken as {held:g}: {_named(name)}, {value:.4g}."
            notices.append(Notice(code="clamped_covariate", message=message, left_out=False))
        if covariate.pools_others and value not in (None, *(covariate.levels or ())):
            message = f"Rare or unseen in training, so taken as 'other': the value of {name}."
            notices.append(Notice(code="pooled_covariate", message=message, left_out=False))
    unused = [
        name
        for name, value in timeline.covariates.items()
        if value is not None
        and name not in covariates
        and (name in specification.dropped_covariates or name.startswith("extra."))
    ]
    if unused:
        message = f"Left out, as this model was not fitted with them: {_named(*sorted(unused))}."
        notices.append(Notice(code="unused_covariates", message=message, left_out=False))
    return notices


def transfer_cautions(timeline: Timeline, rules: Rules) -> list[Notice]:
    """Only a timeline that was built without the model's rules can have this."""
    hours = 24.0 * (timeline.admitted[1:] - timeline.discharged[:-1])
    if timeline.rules == rules or not (hours <= rules.transfer_gap_hours).any():
        return []
    message = (
        f"Stays within {rules.transfer_gap_hours:g} hours of each other count as a readmission "
        "here, but were one stay in training. Build the timeline with rules=model.rules."
    )
    return [Notice(code="stays_not_merged", message=message, left_out=False)]


def cohort_cautions(specification: Specification) -> list[Notice]:
    return [
        Notice(code="model_uninformed", message=_LACKS[lack], left_out=False, caution=_LACKS[lack])
        for lack in specification.cohort_lacks
    ]


def lab_cautions(specification: Specification, timeline: Timeline) -> list[Notice]:
    doubted = np.flatnonzero(doubts(timeline, specification.implausible_share or 0.0)).tolist()
    if not doubted:
        return []
    latest = doubted[-_MOST_NAMED:]
    times = (timeline.index_discharge + timedelta(days=timeline.lab_days[lab]) for lab in latest)
    values = [f"{timeline.lab_values[lab]:.1f}" for lab in latest]
    named = ", ".join(
        f"{value} g/dL at {(time + timedelta(seconds=30)).astimezone(UTC):%Y-%m-%d %H:%M} UTC"
        for value, time in zip(values, times, strict=True)
    )
    more = f", and {len(doubted) - len(latest)} earlier" if len(doubted) > len(latest) else ""
    message = (
        f"Discounted as implausible beside the values around it: hemoglobin of {named}{more}. "
        "A second value that agrees would make it count in full."
    )
    caution = f"Hemoglobin of {', '.join(values)} g/dL{more} looked implausible and was discounted."
    return [Notice(code="implausible_hemoglobin", message=message, left_out=True, caution=caution)]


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
