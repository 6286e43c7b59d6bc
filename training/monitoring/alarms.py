"""Sequential alarms: Page's CUSUM of the log likelihood ratio, on one discharge after another."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.stats import beta

from training.validation.metrics.calibration import RISK_FLOOR
from training.validation.outcomes import Flags, Floats

# The chance in a year that each signal sounds with nothing wrong.
CALIBRATION_RATE, FEED_RATE = 0.015, 0.0025
FALSE_ALARM_RATE = 2 * CALIBRATION_RATE + 4 * FEED_RATE
# For each fault of a feed: the share of discharges that is tolerated, and the share looked for.
FEED_SHARES = {"no_labs": (0.1, 0.5), "implausible_labs": (0.1, 0.4), "labs_differ": (0.05, 0.4)}
FIRST_DISCHARGES = 100
LOWEST_THRESHOLD = 3.0


@dataclass(frozen=True, eq=False)
class Stream:
    """A row for each discharge, in order of time. NaN marks what does not apply, or is not due."""

    day: Floats
    risk: Floats
    readmitted: Floats
    no_forecast: Floats
    no_labs: Floats
    implausible_labs: Floats
    labs_differ: Floats


@dataclass(frozen=True, eq=False)
class Watch:
    """One signal, after each discharge that it counts."""

    day: Floats
    level: Floats
    """The evidence, as a share of the threshold."""
    sounding: Flags


def watch(stream: Stream) -> dict[str, Watch]:
    risk = np.clip(stream.risk, RISK_FLOOR, 1 - RISK_FLOOR)
    watches = {
        name: cusum(stream.day, stream.readmitted, risk, 1 - (1 - risk) ** ratio, CALIBRATION_RATE)
        for name, ratio in (("more_readmissions", 2.0), ("fewer_readmissions", 0.5))
    }
    for name, (usual, faulty) in FEED_SHARES.items():
        watches[name] = cusum(stream.day, getattr(stream, name), usual, faulty, FEED_RATE)
    return watches | {"no_forecast": _watch_coverage(stream)}


def _watch_coverage(stream: Stream) -> Watch:
    """Sites differ in how many discharges they ask about, so the first ones set what is usual."""
    missed = stream.no_forecast.copy()
    first = np.flatnonzero(~np.isnan(missed))[:FIRST_DISCHARGES]
    count = missed[first].sum()
    usual = max(0.1, beta.ppf(0.999, count + 1, len(first) - count)) if count < len(first) else 1.0
    missed[first if usual < 0.9 else slice(None)] = np.nan
    return cusum(stream.day, missed, usual, (1 + usual) / 2, FEED_RATE)


def cusum(
    day: Floats, happened: Floats, expected: Floats | float, feared: Floats | float, rate: float
) -> Watch:
    """Weigh `feared` chances against `expected` ones, with `rate` false alarms a year.

    If the expected chances are true, the sum drifts down by their divergence D from the feared
    ones, and climbs to h about once in exp(h) / D steps (Siegmund's approximation). Leaving out
    its correction for overshoot errs towards silence. The sum is held at h, and the alarm sounds
    until it is back at 0, so a fault that has been mended clears by itself.
    """
    known = ~np.isnan(happened)
    if not known.any():
        return Watch(np.empty(0), np.empty(0), np.empty(0, dtype=bool))
    usual, other = (np.broadcast_to(chance, known.shape)[known] for chance in (expected, feared))
    if_so, if_not, day = np.log(other / usual), np.log((1 - other) / (1 - usual)), day[known]
    years = max(float(np.ptp(day)), 30.0) / 365
    divergence = -float(np.sum(usual * if_so + (1 - usual) * if_not))
    threshold = max(math.log(divergence / years / rate), LOWEST_THRESHOLD)
    total, on, levels, sounding = 0.0, False, [], []
    for step in np.where(happened[known] > 0, if_so, if_not).tolist():
        total = min(max(total + step, 0.0), threshold)
        on = total == threshold or (on and total > 0)
        levels.append(total / threshold)
        sounding.append(on)
    return Watch(day, np.array(levels), np.array(sounding))
