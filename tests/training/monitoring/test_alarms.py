import numpy as np
import pytest
from scipy import stats

from training.monitoring.alarms import Stream, cusum, watch


def year(random, discharges=2400, ratio=1.0, **faults):
    risk = random.beta(2, 14, discharges)
    shares = {"no_forecast": 0.05, "no_labs": 0.02, "implausible_labs": 0.02, "labs_differ": 0.01}
    return Stream(
        day=np.linspace(0, 365, discharges),
        risk=risk,
        readmitted=1.0 * (random.random(discharges) < 1 - (1 - risk) ** ratio),
        **{
            name: 1.0 * (random.random(discharges) < share)
            for name, share in (shares | faults).items()
        },
    )


def sounding(stream):
    return {name for name, signal in watch(stream).items() if signal.sounding[-1:].any()}


def test_the_level_is_the_greatest_likelihood_ratio_over_all_starts():
    random = np.random.default_rng(1)
    expected = random.uniform(0.05, 0.3, 80)
    happened, feared = 1.0 * (random.random(80) < expected), 1.5 * expected
    steps = stats.bernoulli.logpmf(happened, feared) - stats.bernoulli.logpmf(happened, expected)
    best = [max(steps[start:end].sum() for start in range(end + 1)) for end in range(1, 81)]
    level = cusum(np.arange(80.0), happened, expected, feared, 0.01).level
    assert 0 < level.max() < 1
    assert level / level.max() == pytest.approx(np.array(best) / max(best))


@pytest.mark.parametrize("discharges", [300, 2400])
def test_false_alarms_come_no_oftener_than_stated_and_not_far_rarer(discharges):
    random, rate, years = np.random.default_rng(2), 0.1, 400
    alarms = 0
    for _ in range(years):
        calm = year(random, discharges)
        feared = 1 - (1 - calm.risk) ** 2
        alarms += cusum(calm.day, calm.readmitted, calm.risk, feared, rate).sounding.any()
    assert rate / 4 < alarms / years < rate + 2 * np.sqrt(rate * (1 - rate) / years)


@pytest.mark.parametrize(
    ("change", "alarms"),
    [
        ({}, set()),
        ({"ratio": 2}, {"more_readmissions"}),
        ({"ratio": 0.5}, {"fewer_readmissions"}),
        ({"no_labs": 0.9}, {"no_labs"}),
        ({"no_forecast": 0.6}, set()),
        ({"no_forecast": np.repeat([0.6, 1.0], 1200)}, {"no_forecast"}),
    ],
)
def test_each_change_sounds_its_own_alarm(change, alarms):
    assert sounding(year(np.random.default_rng(3), **change)) == alarms


def test_an_alarm_clears_once_its_fault_is_mended():
    stream = year(np.random.default_rng(4), no_labs=np.repeat([0.0, 1.0, 0.0], [400, 1950, 50]))
    signal = watch(stream)["no_labs"]
    assert signal.sounding[410:2355].all()
    assert not signal.sounding[-1]
