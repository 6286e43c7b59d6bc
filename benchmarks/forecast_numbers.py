"""The daily series and the explanation against runs of many paths, and the explanation's cost.

    python -m benchmarks.forecast_numbers

It uses the starter model and the synthetic example histories. Times are the thread's CPU time.
"""

import json
import time
from pathlib import Path
from statistics import median

import numpy as np

from hemocast.archive import starter_model
from hemocast.forecast import Explanation, Forecast
from hemocast.history import Options, parse_history
from hemocast.normalize import build_timeline
from hemocast.timeline import ANEMIA_THRESHOLD, Timeline
from sampler.explanation.steps import explain
from sampler.forecast.preparation import read_posterior
from sampler.forecast.quantiles import daily_quantiles
from sampler.forecaster import Forecaster
from sampler.simd.lanes import Floats
from sampler.simulate.paths import DEAD, HOSPITAL, Paths

EXAMPLES = ("history", "a-month-after-heart-surgery", "kidney-disease-still-in-hospital")
BANDS = ("quantiles", "lab_quantiles", "lab_quantiles_at_home", "lab_quantiles_in_hospital")
MANY_PATHS, SEEDS, ROUNDS = 100_000, range(10, 30), 15
SHARP_DAYS = 10


def _pooled(forecast: Forecast) -> Floats:
    return np.array([list(getattr(forecast.trajectory, band).values()) for band in BANDS], float)


def _unpooled(paths: Paths) -> Floats:
    counts = (paths.state != DEAD).sum(axis=1), (paths.state == HOSPITAL).sum(axis=1)
    return daily_quantiles(paths, *counts, Options().quantiles)


def _size(errors: Floats) -> float:
    known = errors[np.isfinite(errors)]
    return float(np.sqrt(np.mean(known**2))) if len(known) else np.nan


def series(forecaster: Forecaster, timeline: Timeline) -> None:
    """Errors are root mean squares over levels and days, from many paths with nothing pooled."""
    many, paths = forecaster.forecast_with_paths(timeline, Options(trajectories=MANY_PATHS))
    exact = _unpooled(paths)
    runs = [forecaster.forecast_with_paths(timeline, Options(seed=seed)) for seed in SEEDS]
    ways = {
        "pooled": np.array([_pooled(forecast) for forecast, _ in runs]),
        "unpooled": np.array([_unpooled(paths) for _, paths in runs]),
    }
    for row, band in enumerate(BANDS):
        bias = (_pooled(many) - exact)[row]
        early, late = _size(bias[:, :SHARP_DAYS]), _size(bias[:, SHARP_DAYS:])
        print(f"  {band}: on the same many paths, off by {early:.3f} at first and {late:.3f} later")
        for way, tables in ways.items():
            table, errors = tables[:, row], tables[:, row] - exact[row]
            jumps = np.nan_to_num(np.abs(np.diff(table[..., SHARP_DAYS:]))).max(axis=(1, 2))
            print(
                f"    {way}: error {_size(errors[..., :SHARP_DAYS]):.3f} at first and "
                f"{_size(errors[..., SHARP_DAYS:]):.3f} later; largest later jump "
                f"{np.median(jumps):.2f}; {np.isnan(table[:, 0]).sum(axis=1).mean():.0f} null days"
            )


def _parts(explanation: Explanation, outcome: str) -> dict[str, float]:
    parts = {factor.factor: factor.effect for factor in getattr(explanation, outcome)}
    return parts | {"typical": getattr(explanation, f"typical_{outcome}")}


def factors(forecaster: Forecaster, timeline: Timeline) -> None:
    """In percentage points."""
    subject = (read_posterior(forecaster.model), timeline, ANEMIA_THRESHOLD[timeline.sex])
    many = Options(trajectories=MANY_PATHS // 2, horizon_days=90)
    forecast, exact = forecaster.forecast(timeline, many), explain(*subject, many)
    runs = [explain(*subject, Options(), seed) for seed in SEEDS]
    for outcome, risk in (
        ("readmission", forecast.readmission[1]),
        ("recovery", forecast.recovery.within[2]),
    ):
        true = _parts(exact, outcome)
        table = np.array([[_parts(run, outcome).get(name, 0.0) for name in true] for run in runs])
        errors = np.sqrt(np.mean((table - list(true.values())) ** 2, axis=0))
        print(
            f"  {outcome}: the noisiest part errs by {100 * errors.max():.1f}; the sum misses by "
            f"{100 * _size(table.sum(axis=1) - risk.probability):.1f}, and with many paths by "
            f"{100 * (sum(true.values()) - risk.probability):+.1f}"
        )


def cost(forecaster: Forecaster, timeline: Timeline) -> None:
    def took(options: Options) -> float:
        began = time.thread_time()
        forecaster.forecast(timeline, options)
        return time.thread_time() - began

    ratios = [took(Options(explain=True)) / took(Options()) for _ in range(ROUNDS)]
    print(f"  the explanation adds {median(ratios) - 1:.1f} forecasts' time")


def main() -> None:
    forecaster = Forecaster(starter_model())
    for name in EXAMPLES:
        document = (Path(__file__).parents[1] / "examples" / f"{name}.json").read_bytes()
        timeline = build_timeline(parse_history(json.loads(document)))
        print(name)
        for measure in (series, factors, cost):
            measure(forecaster, timeline)


if __name__ == "__main__":
    main()
