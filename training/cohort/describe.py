"""A cohort's summary table, and what in it deserves a look before training."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hemocast.timeline import ANEMIA_THRESHOLD, WINDOW_DAYS, CovariateValue, Timeline
from training.cohort.member import Cohort

FEW_PATIENTS = 200
LOW_MEDIAN = 7.5

_REMARKS = {
    "date_only": "have dates with no time of day, taken as about noon",
    "stays_merged": "have stays that overlap or touch, which were merged",
    "open_stay_merged": "have a stay with no discharge that swallows later stays",
    "zero_length_stay": "have a stay of no length, taken as an hour",
    "duplicate_labs": "have exact duplicates of a hemoglobin value, which were left out",
    "unusual_hemoglobin": "have a hemoglobin value outside 3 to 20 g/dL",
    "icu_days_clamped": "have more ICU days than days in the index stay",
    "short_history": "have a record of less than the prior year",
}


@dataclass(frozen=True)
class Description:
    """`summary` pairs a measure with its value; `covariates` adds how many patients lack one."""

    summary: list[tuple[str, str]]
    covariates: list[tuple[str, str, str]]
    problems: list[str]


def describe(cohort: Cohort) -> Description:
    """Summarise the members' timelines, which are what a fit sees. There must be at least one."""
    timelines = [member.timeline() for member in cohort.members]
    names = dict.fromkeys(name for timeline in timelines for name in timeline.covariates)
    columns = {name: [timeline.covariates.get(name) for timeline in timelines] for name in names}
    return Description(
        summary=_summary(cohort, timelines),
        covariates=[
            (name, _distribution(values), _share(values.count(None), len(values)))
            for name, values in columns.items()
        ],
        problems=_problems(cohort, timelines, columns),
    )


def _summary(cohort: Cohort, timelines: list[Timeline]) -> list[tuple[str, str]]:
    patients = len(timelines)
    labs = sum(len(timeline.lab_days) for timeline in timelines)
    later = [int((timeline.lab_days > 0).sum()) for timeline in timelines]
    lengths = np.concatenate([timeline.discharged - timeline.admitted for timeline in timelines])
    readmitted = np.array([_first_readmission(timeline) for timeline in timelines])
    censored = sum(not timeline.died and timeline.end < WINDOW_DAYS for timeline in timelines)
    anemic = sum(
        int((timeline.lab_values < ANEMIA_THRESHOLD[timeline.sex]).sum()) for timeline in timelines
    )
    kind = {True: "synthetic", False: "real", None: "not recorded as real or synthetic"}
    return [
        ("Source", f"{cohort.source or 'unknown'} ({kind[cohort.synthetic]})"),
        ("Patients", f"{patients:,}"),
        ("Stays", f"{len(lengths):,}"),
        ("Stays a patient", _spread([len(timeline.admitted) for timeline in timelines])),
        ("Days a stay", _spread(lengths[np.isfinite(lengths)])),
        ("Hemoglobin values", f"{labs:,}"),
        ("Values a patient", _spread([len(timeline.lab_days) for timeline in timelines])),
        ("Hemoglobin, g/dL", _spread(np.concatenate([item.lab_values for item in timelines]))),
        ("Values in hospital", _share(sum(map(_labs_in_hospital, timelines)), labs)),
        ("Values below the anemia threshold", _share(anemic, labs)),
        ("Values after the index discharge", _share(sum(later), labs)),
        ("Patients with such a value", _share(sum(map(bool, later)), patients)),
        ("Readmitted within 30 days", _share(int((readmitted <= 30).sum()), patients)),
        ("Readmitted within 365 days", _share(int((readmitted <= 365).sum()), patients)),
        ("Died within 365 days", _share(sum(timeline.died for timeline in timelines), patients)),
        ("Followed for less, alive", _share(censored, patients)),
        ("Days of follow-up", _spread([timeline.end for timeline in timelines])),
    ]


def _problems(
    cohort: Cohort, timelines: list[Timeline], columns: dict[str, list[CovariateValue]]
) -> list[str]:
    problems = []
    if len(timelines) < FEW_PATIENTS:
        problems.append(f"With under {FEW_PATIENTS} patients, a fit leans on its priors.")
    if not cohort.has_death_data:
        problems.append("No death falls within follow-up, so a model will not forecast death.")
    if all(_first_readmission(timeline) == np.inf for timeline in timelines):
        problems.append("Nobody is readmitted. Does the stays table hold the later stays?")
    if not any((timeline.lab_days > 0).any() for timeline in timelines):
        problems.append("No hemoglobin follows an index discharge, so recovery cannot be learned.")
    labs = np.concatenate([timeline.lab_values for timeline in timelines])
    if labs.size and (median := np.median(labs)) < LOW_MEDIAN:
        problems.append(f"The median hemoglobin is only {median:.1f} g/dL. Is the unit mmol/L?")
    if absent := [name for name, values in columns.items() if set(values) == {None}]:
        problems.append(f"No patient has {', '.join(absent)}; a fit drops what none has.")
    for name, values in columns.items():
        kinds = {isinstance(value, str) for value in values if value is not None}
        if len(kinds) > 1:
            problems.append(f"{name} is text for some patients and a number or a flag for others.")
    if stuck := sum(map(_seems_never_discharged, timelines)):
        problems.append(f"Patients who have a stay open for over 120 days at the end: {stuck:,}.")
    codes = Counter(notice.code for timeline in timelines for notice in timeline.warnings)
    problems += [
        f"Patients who {text}: {codes[code]:,}." for code, text in _REMARKS.items() if codes[code]
    ]
    return problems


def _first_readmission(timeline: Timeline) -> float:
    return float(np.min(timeline.admitted[timeline.index + 1 :], initial=np.inf))


def _seems_never_discharged(timeline: Timeline) -> bool:
    return bool(timeline.discharged[-1] == np.inf and timeline.end - timeline.admitted[-1] > 120)


def _labs_in_hospital(timeline: Timeline) -> int:
    days = timeline.lab_days[:, None]
    return int(((days >= timeline.admitted) & (days <= timeline.discharged)).sum())


def _distribution(values: Sequence[CovariateValue]) -> str:
    known = [value for value in values if value is not None]
    if not known:
        return "-"
    if all(isinstance(value, bool) for value in known):
        return f"yes {_share(known.count(True), len(known))}"
    if any(isinstance(value, str) for value in known):
        levels = Counter(known).most_common(6)
        return ", ".join(f"{level} {count / len(known):.0%}" for level, count in levels)
    return _spread(np.array(known, dtype=float))


def _spread(values: ArrayLike) -> str:
    array = np.asarray(values, dtype=float)
    if array.size == 0:
        return "-"
    deviation = array.std(ddof=1) if array.size > 1 else 0.0
    return f"mean {array.mean():.1f}, sd {deviation:.1f}, {array.min():.3g} to {array.max():.3g}"


def _share(part: int, whole: int) -> str:
    return f"{part:,} ({part / whole:.1%})" if whole else "0"
