"""A cohort's summary table, and what in it deserves a look before training."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from hemocast.timeline import ANEMIA_THRESHOLD, WINDOW_DAYS, CovariateValue, Timeline
from sampler.specification import Specification
from training.cohort.checks import check_cohort
from training.cohort.flow import flow
from training.cohort.member import Cohort


@dataclass(frozen=True)
class Description:
    """`summary` pairs a measure with its value; `covariates` adds how many patients lack one."""

    summary: list[tuple[str, str]]
    covariates: list[tuple[str, str, str]]
    problems: list[str]
    rows: list[tuple[str, str, str]] = field(default_factory=list)
    """A table, what became of some of its rows, and how many."""


def describe(cohort: Cohort, *specifications: Specification) -> Description:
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
        problems=check_cohort(cohort, *specifications).messages,
        rows=[
            (table, fate, f"{count:,}")
            for table, fates in flow(cohort).items()
            for fate, count in {"read": sum(fates.values()), **fates}.items()
        ],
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


def _first_readmission(timeline: Timeline) -> float:
    return float(np.min(timeline.admitted[timeline.index + 1 :], initial=np.inf))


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
