"""Signs that a whole column is wrong, though each of its cells is possible."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hemocast.parsing.dates import bounds
from hemocast.rules.stays import DAY
from hemocast.timeline import WINDOW_DAYS, Timeline
from sampler.model.covariates import standardize
from sampler.specification import Scale
from training.cohort.member import Cohort, Member

ENOUGH = 10
"""Fewer values can raise a doubt, but stop nothing."""


@dataclass(frozen=True)
class Suspicion:
    column: str
    message: str
    evidence: int
    """How many values it rests on."""


def wrong_unit(timelines: Sequence[Timeline]) -> Iterator[Suspicion]:
    """A cohort in g/dL has some values near normal, and some in anemia. One in mmol/L has not."""
    values = np.concatenate([timeline.lab_values for timeline in timelines])
    if not values.size:
        return
    median, top = np.quantile(values, [0.5, 0.95])
    seen = f"The median hemoglobin is {median:.1f} g/dL, and the 95th percentile is {top:.1f}."
    if median < 7.5 or (median < 9 and top < 10.5 and values.size >= ENOUGH):
        message = (
            f"{seen} Is the unit mmol/L? If so, read or import the values with --unit mmol/L, or "
            "correct their unit column."
        )
        yield Suspicion("hemoglobin", message, values.size)
    elif median > 14 and top > 18.5:
        message = f"{seen} Were values in g/dL read as mmol/L? Check --unit and the unit column."
        yield Suspicion("hemoglobin", message, values.size)


def wrong_scale(name: str, values: NDArray[np.float64], scale: Scale) -> Iterator[Suspicion]:
    """`values` are the known ones. Their mean is quoted, since it is no one patient's value."""
    outside = int(((values < scale.low) | (values > scale.high)).sum())
    mend = (
        "Is it in another unit? If so, give it a factor in the file of --columns, or change its "
        "scale in the file of --spec."
    )
    if outside > len(values) / 2:
        limits = f"the model's bounds, {scale.low:g} to {scale.high:g}"
        message = f"{name} is outside {limits}, for {outside:,} of {len(values):,} patients."
        yield Suspicion(name, f"{message} {mend}", len(values))
    elif name.startswith("extra.") and scale.centre and scale.spread and len(values) >= ENOUGH:
        # Bounds as wide as 0 to 2,000 hold a creatinine in either of its units.
        low, median, high = standardize(scale, np.quantile(values, [0.1, 0.5, 0.9]))
        if abs(median) > 5 or (abs(median) > 0.5 and 0 < high - low < 0.1):
            # The spread of a logarithm is not in the column's unit.
            spread = f" and {scale.spread:g}" if scale.log_offset is None else ""
            message = (
                f"{name} has a mean of {values.mean():.3g} and a deviation of {values.std():.3g}, "
                f"where the model expects about {scale.centre:g}{spread}."
            )
            yield Suspicion(name, f"{message} {mend}", len(values))


def icu_hours(members: Sequence[Member]) -> Iterator[Suspicion]:
    """Counting calendar days can add up to two to a stay, but no more."""
    excesses = [
        stay.icu_days
        - (bounds(stay.discharged, member.zone)[1] - bounds(stay.admitted, member.zone)[1]) / DAY
        for member in members
        for stay in member.history.stays
        if stay.icu_days and stay.discharged
    ]
    if (longer := sum(excess > 2 for excess in excesses)) > len(excesses) / 2:
        message = (
            f"icu_days is longer than the stay itself in {longer:,} of {len(excesses):,} stays. "
            "Is it in hours? If so, give it factor = 0.0416667 in the file of --columns."
        )
        yield Suspicion("icu_days", message, len(excesses))


def wrong_outcomes(cohort: Cohort, timelines: Sequence[Timeline]) -> Iterator[Suspicion]:
    count = len(timelines)
    dated = sum(member.death_date is not None for member in cohort.members)
    died = sum(each.died for each in timelines)
    if count >= ENOUGH and dated > 0.95 * count and died > count / 2:
        message = (
            f"{dated:,} of {count:,} patients have a death_date. Does it hold the last contact of "
            "those who are alive? If so, leave theirs blank."
        )
        yield Suspicion("death_date", message, count)
    # Those who die or are followed for the whole year say nothing of how the others' end was set.
    cut_short = [each for each in timelines if not each.died and each.end < WINDOW_DAYS]
    at_last = sum(each.end - _last_seen(each) < 1.5 for each in cut_short)
    if count >= ENOUGH and at_last > max(count / 4, 0.8 * len(cut_short)):
        message = (
            f"Follow-up ends with the last stay or value for {at_last:,} of {count:,} patients, so "
            "those who stay well drop out, and risk is overstated. follow_up_end should be the "
            "last day on which a readmission would have been on record."
        )
        yield Suspicion("follow_up_end", message, count)


def _last_seen(timeline: Timeline) -> float:
    return float(np.max(timeline.lab_days, initial=min(timeline.discharged[-1], timeline.end)))
