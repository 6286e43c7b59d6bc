"""Which labs are discounted: clinical cases, and the recursion against every possibility."""

from itertools import product

import numpy as np
import pytest

from sampler.model import implausible
from sampler.model.implausible import doubts
from tests.sampler.cases import record

SHARE = 0.005
STAY = {-7.9: 13.0, -7.0: 11.6, -6.0: 10.5, -5.0: 9.8, -4.0: 9.4, -2.0: 9.1, -1.0: 9.2}
HOUR = 1 / 24


def discounted(labs, stays=((-8.0, 0.0),)):
    days = sorted(labs)
    timeline = record(stays, days, values=[labs[day] for day in days], end=max(days[-1], 0.0))
    return timeline.lab_values[doubts(timeline, SHARE) > 0].tolist()


@pytest.mark.parametrize(
    ("labs", "expected"),
    [
        pytest.param(STAY, [], id="an ordinary fall"),
        pytest.param(STAY | {-0.2: 4.5, -0.2 + HOUR: 9.0}, [4.5], id="diluted, and repeated"),
        pytest.param(STAY | {-6.1: 4.5}, [4.5], id="diluted on the second day"),
        pytest.param(STAY | {-0.2: 19.1}, [19.1], id="the last value mistyped"),
        pytest.param(STAY | {30.0: 19.1}, [19.1], id="mistyped in clinic"),
        pytest.param(STAY | {-3.0: 14.9}, [14.9], id="another patient's tube"),
        pytest.param(STAY | {-0.2: 4.5, -0.2 + HOUR: 4.7}, [], id="a confirmed bleed"),
        pytest.param(STAY | {-0.2: 6.0}, [], id="a fall with no second value yet"),
        pytest.param(STAY | {30.0: 8.0}, [], id="low in clinic"),
        pytest.param(STAY | {30.0: 13.5}, [], id="recovered in clinic"),
        pytest.param({-200.0: 13.5, -8.1: 6.0, -7.5: 8.4, -1.0: 9.0}, [], id="transfused"),
        pytest.param({-60.0: 13.5, -7.9: 6.0, 90.0: 13.0}, [], id="one value in a stay"),
        pytest.param({-7.0: 19.0, -4.0: 19.4, -1.0: 18.8}, [], id="polycythemia"),
        pytest.param({-2.0: 9.0, -1.0: 19.1}, [19.1], id="two values"),
        pytest.param({-1.0: 19.1}, [], id="one value"),
    ],
)
def test_clinical_cases(labs, expected):
    assert discounted(labs) == expected


def test_the_odds_are_those_of_all_sets_of_errors_with_no_two_neighbours():
    odds = np.random.default_rng(0).lognormal(0, 3, 7)
    sets = np.array(
        [s for s in product((0, 1), repeat=7) if not np.any(np.diff(np.flatnonzero(s)) == 1)]
    )
    weights = np.prod(odds**sets, axis=1)
    found = odds * implausible._room(odds) * implausible._room(odds[::-1])[::-1]
    np.testing.assert_allclose(found, (weights @ sets) / (weights @ (1 - sets)))
