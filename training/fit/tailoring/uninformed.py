"""Leaving out the terms that a cohort's labs and stays cannot inform.

Left in, such a term does not rest at its prior. Thousands of lengths of stay will bend a curve that
no lab sees, and the chains wander among the ways to do it.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from hemocast.timeline import Timeline
from sampler.specification import InverseGamma, Lack, Part, Specification

_LATE_DAYS, _EMERGENCY_DAYS = 1.5, 1.0
_FEWEST_PATIENTS, _LEAST_SHARE = 5, 0.02

_NOTES: dict[Lack, str] = {
    "home_labs": (
        "{count} have a lab at home, so the model cannot tell hemoglobin at home "
        "from hemoglobin on admission, and has no term for the difference."
    ),
    "late_labs": (
        "{count} have a lab after the first day of a stay, so a stay's course has "
        "one plain shape, and hemoglobin acts neither on its length nor on the rate of recovery."
    ),
    "readmissions": (
        "{count} were readmitted, so neither hemoglobin nor any covariate acts on "
        "readmission. Check that the extract holds the stays after the index stay."
    ),
}


def _evidence(timeline: Timeline) -> dict[Lack, bool]:
    days = timeline.lab_days
    next_stay = np.searchsorted(timeline.discharged, days, side="left")
    days_in = days - np.append(timeline.admitted, np.inf)[next_stay]
    return {
        "home_labs": bool((days_in < -_EMERGENCY_DAYS).any()),
        "late_labs": bool((days_in >= _LATE_DAYS).any()),
        "readmissions": len(timeline.admitted) > timeline.index + 1,
    }


def _without(document: dict[str, Any], *paths: str) -> None:
    for path in paths:
        section, _, key = path.rpartition(".")
        if holder := document[section] if section else document:
            holder[key] = None


def _not_on(document: dict[str, Any], *parts: Part) -> None:
    for covariate in document["covariates"].values():
        covariate["acts_on"] = [part for part in covariate["acts_on"] if part not in parts]


def _noise_on_admission(specification: Specification, with_acute: bool) -> InverseGamma:
    """The prior of the labs' one variance, where it stands for those in hospital too."""
    acute = specification.acute_noise.variance if with_acute and specification.acute_noise else None
    parts = [
        each
        for each in (specification.lab_variance, specification.hospital_variance, acute)
        if each
    ]
    shape = min(part.shape for part in parts)
    return InverseGamma(shape=shape, scale=shape * sum(part.scale / part.shape for part in parts))


def leave_out_uninformed(
    specification: Specification, timelines: Sequence[Timeline]
) -> tuple[Specification, list[str]]:
    """The plainer specification, and a sentence on each thing that the cohort lacks."""
    if not specification.leaves_out_uninformed:
        return specification, []
    evidence = [_evidence(timeline) for timeline in timelines]
    counts = {lack: sum(own[lack] for own in evidence) for lack in _NOTES}
    fewest = max(_FEWEST_PATIENTS, _LEAST_SHARE * len(timelines))
    lacks = [lack for lack, count in counts.items() if count < fewest]
    document = specification.model_dump()
    document["cohort_lacks"] = lacks
    if "home_labs" in lacks:
        document["lab_variance"] = _noise_on_admission(specification, "late_labs" in lacks)
        _without(document, "stay.arrival", "hospital_variance", "dilution", "slow_wander.settling")
    if "late_labs" in lacks:
        document["stay"]["size"] = 1
        _without(document, "stay.slope", "stay.index_mean", "stay.index_effects", "dilution")
        _without(document, "stay.index_variance_ratio", "hospital_variance", "fast_wander")
        _without(document, "slow_wander.hospital_rate", "discharge.hemoglobin")
        _without(document, "recovery.hemoglobin", "recovery.interaction")
        _not_on(document, "recovery", "index_stay")
    if "home_labs" in lacks and "late_labs" in lacks:
        _without(document, "acute_noise")
    if "readmissions" in lacks:
        _without(document, "admission.hemoglobin")
        _not_on(document, "admission", "early_admission")
    notes = [
        _NOTES[lack].format(count=f"Fewer than {math.ceil(fewest):,} patients") for lack in lacks
    ]
    return Specification.model_validate(document), notes
