import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.training.validation.builders import sample_of, timeline
from training.validation.metrics.subgroups import WITHHELD, subgroup_metrics, withheld
from training.validation.predictions import Predictions


@given(st.lists(st.tuples(st.integers(0, 40), st.integers(0, 40)), min_size=2, max_size=7))
def test_no_small_count_is_shown_or_left_to_subtraction(rows):
    cells = {str(number): row for number, row in enumerate(rows)}
    hidden = withheld(cells)
    shown = [row for level, row in cells.items() if level not in hidden]
    assert all(min(row) >= 10 for row in shown)
    if shown:
        rest = np.sum(rows, axis=0) - np.sum(shown, axis=0)
        assert all(count == 0 or count >= 10 for count in rest)


def test_nothing_is_withheld_without_need():
    assert withheld({"a": [10], "b": [50], "c": [0]}) == {"c"}
    assert withheld({"a": [10], "b": [50], "c": [6], "d": [5]}) == {"c", "d"}


def test_groups_are_scored_on_their_own_patients():
    def group(size, events, **facts):
        return [timeline([(9, 12)] if n < events else [], **facts) for n in range(size)]

    timelines = [
        *group(60, 15, race="white", age=49.9),
        *group(40, 20, race="asian", age=50.0, sex="male"),
        *group(4, 1, race="african", age=80.0, sex="male"),
    ]
    risk = np.repeat([0.2, 0.4, 0.4], [60, 40, 4])
    sample = sample_of(timelines, model=[Predictions(risks={"readmission_30": risk})])
    found = subgroup_metrics(sample, timelines)
    women, men = (found["sex"][sex]["readmission_30"] for sex in ("female", "male"))
    assert (women["observed"]["value"], women["methods"]["model"]["mean_risk"]["value"]) == (
        0.25,
        0.2,
    )
    assert men["observed"]["value"] == pytest.approx(21 / 44, abs=1e-5)
    assert found["age"]["under_50"]["patients"] == found["race"]["white"]["patients"] == 60
    for level in ("african", "asian", "other"):
        assert found["race"][level] == {"reason": WITHHELD}
