"""False alarms and delays of `hemocast monitor`, over simulated years of 200 discharges a month.

A pool of synthetic patients is forecast by the model that generated them, stored, and joined to
its extract by the monitor's own code: once with a sound feed, and once with each fault. A year is
then drawn from the pool with replacement, so that a thousand years need no more forecasts.
"""

import argparse
import tempfile
from contextlib import suppress
from dataclasses import astuple, replace
from datetime import UTC, datetime
from functools import partial

import numpy as np

from hemocast.errors import InputError
from hemocast.store import Store
from hemocast.store.access_log import Access
from sampler.forecaster import Forecaster
from sampler.model.structure import build_structure
from sampler.presets import preset
from tests.sampler.kernels import model_of
from tests.training.monitoring.site import MMOL_PER_L, rescaled, sent, serve, without_labs
from training.cohort.member import Cohort, Member
from training.cohort.simulated.from_model import simulate_timelines
from training.cohort.simulated.truth import true_parameters
from training.monitoring.alarms import Stream, watch
from training.monitoring.discharges import extract_end
from training.monitoring.gather import gather
from training.monitoring.stream import to_stream
from training.validation.metrics.calibration import wilson_interval

DISCHARGES_A_YEAR, CHANGE_DAY, FAULTY_POOL = 2400, 120, 400
FAULTS = {
    "Labs stop": without_labs,
    "Labs in mmol/L, labelled g/dL": partial(rescaled, factor=MMOL_PER_L),
    "Labs in g/L, labelled g/dL": partial(rescaled, factor=10),
}


def joined(members, forecaster, histories):
    """What the alarms are told of each discharge, as a row for each field of a stream."""
    with (
        tempfile.TemporaryDirectory() as folder,
        Store(f"sqlite:///{folder}/db", flush=False) as store,
    ):
        store.upgrade()
        for history in histories:
            serve(store, forecaster, history, "readmission")
        cohort = Cohort(tuple(members))
        end = extract_end(cohort, datetime.now(UTC))
        since = datetime(2000, 1, 1, tzinfo=UTC)
        found = gather(cohort, store, Access("benchmark", "monitor"), since, end)
    return to_stream(found.served, found.missed, end)


def faulty_pool(members, forecaster, fault):
    # One sound history, since the monitor refuses an extract with no forecast at all.
    histories = [sent(members[0])]
    for member in members[1:]:
        with suppress(InputError):
            histories.append(fault(sent(member)))
    return joined(members, forecaster, histories)


def draw_year(pool, random):
    columns = np.array(astuple(pool))[:, random.integers(len(pool.day), size=DISCHARGES_A_YEAR)]
    return replace(Stream(*columns), day=np.sort(random.uniform(0, 365, DISCHARGES_A_YEAR)))


def with_hazard(year, ratio, random):
    """Outcomes drawn afresh, at this multiple of the forecast hazard."""
    readmitted = random.random(len(year.day)) < 1 - (1 - year.risk) ** ratio
    return replace(year, readmitted=np.where(np.isnan(year.readmitted), np.nan, readmitted))


def first_alarm(year):
    """The first day on which a daily job would sound, and its signal."""
    days = {
        name: signal.day[signal.sounding][0] + 30 * name.endswith("readmissions")
        for name, signal in watch(year).items()
        if signal.sounding.any()
    }
    return min(((day, name) for name, day in days.items()), default=(np.inf, None))


def report_false_alarms(title, years):
    alarms = [first_alarm(year)[1] for year in years]
    share = np.mean([name is not None for name in alarms])
    lower, upper = wilson_interval(share, len(alarms))
    signals = {name: alarms.count(name) for name in sorted(filter(None, set(alarms)))}
    print(f"{title}: {share:.1%} of years sound ({lower:.1%} to {upper:.1%}) {signals}", flush=True)


def report_delay(title, pairs):
    """Each pair is a sound year and a faulty one, which takes over on the day of the change."""
    alarms = []
    for sound, faulty in pairs:
        before = sound.day < CHANGE_DAY
        year = replace(Stream(*np.where(before, astuple(sound), astuple(faulty))), day=sound.day)
        if (alarm := first_alarm(year))[0] >= CHANGE_DAY:
            alarms.append(alarm)
    delays = np.array([day for day, _ in alarms]) - CHANGE_DAY
    median, most = np.quantile(delays, [0.5, 0.9], method="higher")
    names = [name for _, name in alarms if name]
    print(
        f"{title}: caught in {np.isfinite(delays).mean():.1%}; median {median:.1f} days, "
        f"90% within {most:.1f}; most often by {max(set(names), key=names.count, default=None)}",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pool", type=int, default=10_000)
    parser.add_argument("--years", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    structure, random = build_structure(preset("extended")), np.random.default_rng(arguments.seed)
    forecaster = Forecaster(model_of(structure, true_parameters(structure)))
    timelines = simulate_timelines(arguments.pool, arguments.seed)
    members = Cohort.select(map(Member.from_timeline, timelines), 0).members
    pool = joined(members, forecaster, map(sent, members))
    due = ~np.isnan(pool.readmitted)
    print(
        f"A pool of {len(pool.day):,} synthetic discharges: {pool.readmitted[due].mean():.1%} "
        f"readmitted within 30 days, and {pool.risk[due].mean():.1%} forecast."
    )

    def years(source=pool, ratio=None):
        for _ in range(arguments.years):
            year = draw_year(source, random)
            yield year if ratio is None else with_hazard(year, ratio, random)

    report_false_alarms("Nothing wrong, the simulator's outcomes", years())
    report_false_alarms("Nothing wrong, outcomes drawn from the forecasts", years(ratio=1))
    for ratio in (1.1, 1.25):
        report_false_alarms(f"The hazard is {ratio} times the forecast", years(ratio=ratio))
    for title, ratio in (("The hazard doubles", 2), ("The hazard halves", 0.5)):
        report_delay(title, zip(years(), years(ratio=ratio), strict=True))
    for title, fault in FAULTS.items():
        faulty = faulty_pool(members[:FAULTY_POOL], forecaster, fault)
        report_delay(title, zip(years(), years(faulty), strict=True))


if __name__ == "__main__":
    main()
