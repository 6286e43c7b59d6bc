from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from sampler.simulate.paths import DEAD, HOME, HOSPITAL, Paths
from tests.training.validation.builders import outcomes_of, timeline
from training.validation.lab_scores import LAB_SCORES
from training.validation.reduction import reduce_paths

NO_RISKS = SimpleNamespace(readmission=[], death=None)
BIAS = LAB_SCORES.index("bias")


def paths_of(state, hemoglobin):
    hemoglobin = np.where(state == DEAD, np.nan, hemoglobin).astype(np.float32)
    noise = np.random.default_rng(1).normal(0, 0.5, state.shape).astype(np.float32)
    admitted = np.diff(state == HOSPITAL, axis=0, prepend=False) & (state == HOSPITAL)
    return Paths(hemoglobin, hemoglobin + noise, state.astype(np.int8), admitted)


def test_outcomes_follow_the_papers_definitions():
    stays = [(25.0, 35.0), (95.0, np.inf)]
    labs = [(26.0, 12.5), (40.0, 11.9), (90.0, 12.0), (96.0, 8.0)]
    woman, man = (timeline(stays, labs, 100.0, True, sex) for sex in ("female", "male"))
    start = outcomes_of([woman, man])
    np.testing.assert_array_equal(start.hospitalized[0], [1, 1, 0, 1, *[np.nan] * 8])
    np.testing.assert_array_equal(
        start.recovered[:, :5], [[1, 0, 1, 0, np.nan], [0] * 4 + [np.nan]]
    )
    assert start.lab_in_hospital[start.labs_of(1)].tolist() == [True, False, False, True]
    assert start.readmitted.tolist() == [25, 25]

    in_a_stay = outcomes_of([woman], cutoff=30)
    assert (in_a_stay.readmitted[0], in_a_stay.followed[0]) == (65, 70)
    assert outcomes_of([woman], cutoff=90).lab_days.tolist() == [6]
    assert outcomes_of([timeline()]).hospitalized_in_year.tolist() == [0]


def test_window_probabilities_are_those_of_a_loop_over_paths():
    random, days = np.random.default_rng(1), np.arange(366)[:, None]
    admission, death = random.exponential([[60], [300]], (2, 300))
    state = np.where(days > death, DEAD, (days > admission) & (days < admission + 8))
    paths = paths_of(state, 10 + random.normal(0.01, 0.2, state.shape).cumsum(axis=0))
    patient = timeline(labs=[(10.2, 9.0), (19.7, 9.0), (65.0, 9.0)], end=70.5, died=True)
    risks = reduce_paths(NO_RISKS, paths, outcomes_of([patient]), 0, 12.0).risks
    for window, start, last, alive_on, tested in ((0, 0, 30, 30, [10, 20]), (2, 60, 71, 70, [65])):
        living = [path for path in range(300) if state[alive_on, path] != DEAD]
        expected = {
            "recovered": [any(paths.hemoglobin[start + 1 : last + 1, p] >= 12) for p in living],
            "recovered_on_lab_days": [any(paths.lab[tested, p] >= 12) for p in living],
            "hospitalized": [HOSPITAL in state[start : last + 1, p] for p in living],
        }
        for name, events in expected.items():
            assert 0 < np.mean(events) == pytest.approx(risks[name][0, window]), name
    assert risks["hospitalized_in_year"] == np.mean([HOSPITAL in state[:72, p] for p in living])
    assert np.isnan(risks["hospitalized"][0, 3:]).all()
    assert np.isnan(risks["recovered"][0, 1])


def test_a_lab_meets_the_living_paths_or_those_in_its_own_state():
    state = np.tile(np.repeat([HOME, HOSPITAL, DEAD], [100, 40, 200]), (366, 1))
    state[0] = HOME
    paths = paths_of(state, np.where(state == HOME, 12.0, 8.0) + np.arange(366)[:, None] / 100)
    patient = timeline([(0.5, 15)], [(9.6, 9.0), (50.4, 11.0)])
    labs = reduce_paths(NO_RISKS, paths, outcomes_of([patient]), 0, 12.0).labs
    assert labs["unconditional"][:, BIAS] == pytest.approx([12.1 - 9, 12.5 - 11])
    assert labs["given_state"][:, BIAS] == pytest.approx([8.1 - 9, 12.5 - 11])
    assert not labs["nearby"].any()
    # The density is the measurement noise's, whose size is read from the paths.
    log_score = labs["given_state"][0, LAB_SCORES.index("log_score")]
    noise = np.sqrt(np.mean((paths.lab[10, 100:140] - 8.1) ** 2))
    assert log_score == pytest.approx(-stats.norm.logpdf(9, 8.1, noise), abs=1e-4)


@pytest.mark.parametrize(("admitted", "median"), [(True, 8.0), (False, 12.0)])
def test_a_lab_in_a_state_that_no_path_has_that_day_is_still_scored(admitted, median):
    state = np.full((366, 100), HOME)
    state[12:14, :50] = HOSPITAL if admitted else HOME
    state[200:220] = HOSPITAL if admitted else HOME
    paths = paths_of(state, np.where(state == HOME, 12.0, 8.0 - (np.arange(366)[:, None] > 100)))
    patient = timeline([(9, 15)], [(10.0, 9.0)])
    labs = reduce_paths(NO_RISKS, paths, outcomes_of([patient]), 0, 12.0).labs
    assert labs["given_state"][0, BIAS] == median - 9
    assert labs["nearby"].tolist() == [1]


def falling_stays(paths=2000):
    """Each path has one stay of ten days, in which it loses half a g/dL a day from 12."""
    days_in = np.arange(366)[:, None] - np.random.default_rng(1).uniform(0, 365, paths)
    state = np.where((days_in >= 0) & (days_in < 10), HOSPITAL, HOME)
    return paths_of(state, np.where(state == HOSPITAL, 12 - days_in / 2, 13.0))


@pytest.mark.parametrize("days_in", [0.5, 2.5, 8.5])
def test_a_lab_in_hospital_meets_paths_as_far_into_their_stay(days_in):
    patient = timeline([(100 - days_in, 101)], [(100.0, 12 - days_in / 2)])
    labs = reduce_paths(NO_RISKS, falling_stays(), outcomes_of([patient]), 0, 12.0).labs
    assert labs["given_state"][0, BIAS] == pytest.approx(0, abs=0.1)


def test_a_stay_that_is_open_at_the_cutoff_keeps_its_clock():
    state = np.full((336, 100), HOME)
    state[:6, :50] = state[1:6, 50:] = HOSPITAL
    paths = paths_of(state, np.repeat([7.0, 11.0], 50) + 0.0 * state)
    patients = [
        timeline([(10, 40)], [(32.0, 9.0)]),
        timeline([(10, 30.2), (30.5, 40)], [(32.0, 9.0)]),
    ]
    outcomes = outcomes_of(patients, cutoff=30)
    assert (outcomes.days_in.tolist(), outcomes.lab_days_in.tolist()) == ([20, 20], [22, 1.5])
    biases = [
        reduce_paths(NO_RISKS, paths, outcomes, row, 12.0).labs["given_state"][0, BIAS]
        for row in range(2)
    ]
    assert biases == [7 - 9, 11 - 9]
