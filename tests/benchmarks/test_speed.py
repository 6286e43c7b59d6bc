"""The speed benchmarks' own checks, which must be able to fail."""

import numpy as np
import pytest

from benchmarks.speed import histories
from benchmarks.speed.figures import Figure
from benchmarks.speed.peers.efficiency import disagreement
from hemocast.history import parse_history
from hemocast.normalize import build_timeline


@pytest.mark.parametrize(
    ("document", "stays", "labs"),
    [
        (histories.at_discharge(), 3, 24),
        (histories.followed_up(), 3, 28),
        (histories.long_history(24, 240), 24, 240),
        (histories.long_history(35, 455), 35, 455),
    ],
)
def test_all_of_each_history_reaches_the_model(document, stays, labs):
    timeline = build_timeline(parse_history(document))
    assert (len(timeline.admitted), len(timeline.lab_days)) == (stays, labs)


@pytest.mark.parametrize(
    ("shift", "scale", "agree"), [(0, 1, True), (0.2, 1, False), (0, 1.15, False)]
)
def test_samplers_disagree_over_one_mean_or_variance(shift, scale, agree):
    first, second = np.random.default_rng(1).standard_normal((2, 4, 1000, 10))
    second[..., 3] = shift + scale * second[..., 3]
    gap, allowed = disagreement(first, second)
    assert (gap <= allowed) == agree


def test_a_figure_that_is_not_a_number_meets_no_target():
    assert Figure("work", "gap", np.nan, at_most=5).is_met is False
    assert Figure("work", "speed", np.nan, at_least=5).is_met is False
