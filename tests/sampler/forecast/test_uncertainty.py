"""What a forecast says of its own uncertainty, against brute force."""

import numpy as np
import pytest

from hemocast.history import Options
from sampler.forecast.preparation import PATHS_PER_DRAW
from sampler.forecast.risks import effective_sample_sizes
from sampler.forecaster import Forecaster
from tests.sampler.cases import RECORDS
from tests.sampler.kernels import with_draws
from tests.sampler.monte_carlo import Estimate, assert_agree

KINDS = ("readmission", "death", "recovery")
SLOW = pytest.mark.slow


def table(forecast, field):
    """A row for each kind of risk and a column for each period."""
    kinds = (forecast.readmission, forecast.death, forecast.recovery.within)
    return np.array([[getattr(risk, field) for risk in risks] for risks in kinds])


@pytest.mark.parametrize(
    "name",
    [
        "at_discharge",
        *(pytest.param(n, marks=SLOW) for n in ("no_labs", "one_stay", "open_stay", "many_stays")),
    ],
)
def test_credible_intervals_hold_nine_tenths_of_the_draws_own_risks(starter, name):
    """Each draw's own risk comes from 2,000 paths under that draw alone."""
    timeline, count = RECORDS[name], Options().trajectories // PATHS_PER_DRAW
    rows = np.arange(count) * len(starter.arrays["draws"]) // count

    def forecast(rows, **options):
        return Forecaster(with_draws(starter, rows)).forecast(timeline, Options(**options))

    alone = [forecast([row], trajectories=2000, seed=int(row)) for row in rows]
    own = np.array([table(each, "probability") for each in alone])
    forecasts = [forecast(rows, seed=seed) for seed in range(30)]
    lower, upper = (
        np.array([table(each, end) for each in forecasts]) for end in ("lower", "upper")
    )
    means = np.array([table(each, "probability") for each in forecasts])
    errors = means.std(axis=0, ddof=1) / np.sqrt(len(means))
    own_errors = np.linalg.norm([table(each, "mc_error") for each in alone], axis=0) / count
    assert_agree(Estimate(means.mean(axis=0), errors), Estimate(own.mean(axis=0), own_errors))
    held = np.mean((lower[:, None] <= own) & (own <= upper[:, None]), axis=(0, 1))
    widths = (upper - lower).mean(axis=0) / np.ptp(np.quantile(own, [0.05, 0.95], axis=0), axis=0)
    for kind, shares, ratios in zip(KINDS, held, widths, strict=True):
        print(f"{name}, {kind}: holds {shares.round(2)}, at {ratios.round(2)} of the true width")
    assert np.all((held[:2] > 0.85) & (held[:2] < 0.95))
    # The interval of recovery is an approximation, which may be wide but must not be narrow.
    assert np.all((held[2] > 0.85) & (widths[2] < 2))


@pytest.mark.parametrize("name", ["at_discharge", "open_stay", "many_stays"])
def test_the_monte_carlo_error_covers_the_spread_over_seeds(forecaster, name):
    """It may be larger: it also counts the choice of population draws, which no seed changes."""
    seeds = range(40)
    forecasts = [forecaster.forecast(RECORDS[name], Options(seed=seed)) for seed in seeds]
    spread = np.std([table(each, "probability") for each in forecasts], axis=0, ddof=1)
    stated = np.sqrt(np.mean([table(each, "mc_error") ** 2 for each in forecasts], axis=0))
    assert np.all(spread < stated * (1 + 3.5 / np.sqrt(2 * len(seeds))))
    assert np.all(spread > stated / 10)


def test_under_one_draw_the_monte_carlo_error_is_the_spread_over_seeds(starter):
    forecaster, seeds = Forecaster(with_draws(starter, [0])), range(100)
    forecasts = [forecaster.forecast(RECORDS["one_stay"], Options(seed=seed)) for seed in seeds]
    spread = np.std([table(each, "probability") for each in forecasts], axis=0, ddof=1)
    stated = np.sqrt(np.mean([table(each, "mc_error") ** 2 for each in forecasts], axis=0))
    np.testing.assert_allclose(spread / stated, 1, atol=4 / np.sqrt(2 * len(seeds)))


@pytest.mark.parametrize("memory", [0.0, 0.5, 0.9])
def test_the_effective_sample_size_of_an_autoregression(memory):
    series = np.random.default_rng(0).standard_normal((4000, 100))
    for step in range(1, len(series)):
        series[step] = memory * series[step - 1] + np.sqrt(1 - memory**2) * series[step]
    expected = len(series) * (1 - memory) / (1 + memory)
    assert np.median(effective_sample_sizes(series)) == pytest.approx(expected, rel=0.07)
