from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit
from sklearn.metrics import roc_auc_score

from tests.training.validation.builders import timeline
from training.cohort.member import Cohort
from training.cohort.simulated.mechanistic import simulate_members
from training.validation import Plan
from training.validation.comparators.baselines import predict_baselines
from training.validation.comparators.features import lace_points, tabulate
from training.validation.comparators.learners import Examples, boosting, regression
from training.validation.lab_scores import LAB_SCORES
from training.validation.study import prepare


@pytest.mark.parametrize(
    ("days", "facts", "points"),
    [
        (0.5, {}, 0),
        (3.9, {"charlson": 3.0}, 6),
        (4.0, {"emergency": True}, 7),
        (6.9, {"charlson": 4.0, "emergency": False}, 9),
        (7.0, {"prior_emergency_visits": 2.0}, 7),
        (13.9, {"charlson": None}, 5),
        (14.0, {"emergency": True, "charlson": 11.0, "prior_emergency_visits": 9.0}, 19),
    ],
)
def test_lace_follows_the_published_table(days, facts, points):
    assert lace_points(timeline(index_days=days, **facts)) == points


def test_gaps_are_filled_from_the_training_patients_alone():
    known = [timeline(sofa_day1=value) for value in (2.0, 4.0, None, 20.0, None)]
    features = tabulate(known, np.array([True, True, True, False, False]))
    assert features["sofa_day1"].tolist() == [2, 4, 3, 20, 3]
    assert features["sofa_day1 missing"].tolist() == [0, 0, 1, 0, 1]


@pytest.mark.parametrize(
    ("learner", "odds"),
    [
        (regression, lambda x: 0.8 * x[:, 0] - x[:, 7] - 1),
        (boosting, lambda x: 2 * (x[:, 3] > 0.5) + np.abs(x[:, 7]) - 2),
    ],
)
def test_a_learner_comes_near_the_best_possible(learner, odds):
    random = np.random.default_rng(1)
    inputs = random.normal(size=(8000, 12))
    risk = expit(odds(inputs))
    status = (random.random(8000) < risk).astype(float)
    examples = Examples(inputs[:3000], status[:3000], np.ones(3000), np.arange(3000), (1, 3), True)
    learned = learner(examples, inputs[3000:], seed=1).new
    assert roc_auc_score(status[3000:], learned) > roc_auc_score(status[3000:], risk[3000:]) - 0.02
    assert learned.mean() == pytest.approx(risk.mean(), abs=0.025)


@pytest.mark.parametrize("learner", [regression, boosting])
def test_tuning_is_not_fooled_by_a_patients_repeated_rows(learner):
    random = np.random.default_rng(1)
    patient = np.repeat(np.arange(60), 10)
    inputs, noise = random.normal(size=(60, 30))[patient], random.normal(size=60)[patient]
    learned = learner(
        Examples(inputs, noise, np.ones(600), patient, (1, 3), False), inputs[:1], seed=1
    )
    assert np.mean((learned.held_out - noise) ** 2) > 0.8 * noise.var()


def test_baselines_see_nothing_of_a_held_out_patients_future():
    study = prepare(Cohort(tuple(simulate_members(120, seed=1))), Plan(cutoffs=(0,)))
    landmark = study.landmarks[0]
    outcomes, held_out = landmark.outcomes, study.held_out(landmark.outcomes, 0, 0)
    changed = replace(
        outcomes,
        readmitted=np.where(held_out, 0.5, outcomes.readmitted),
        died=outcomes.died ^ held_out,
        recovered=np.where(held_out[:, None], 1 - outcomes.recovered, outcomes.recovered),
        hospitalized=np.where(held_out[:, None], 1 - outcomes.hospitalized, outcomes.hospitalized),
        lab_values=outcomes.lab_values + 3 * held_out[outcomes.lab_row],
    )
    before = predict_baselines(landmark, held_out, True, seed=1)
    after = predict_baselines(replace(landmark, outcomes=changed), held_out, True, seed=1)
    bias, width = LAB_SCORES.index("bias"), LAB_SCORES.index("width_90")
    assert len(before["boosting"].risks) == 6
    for name, answer in before.items():
        np.testing.assert_equal(after[name].risks, answer.risks)
        for view, scores in answer.labs.items():
            np.testing.assert_allclose(after[name].labs[view][:, bias], scores[:, bias] - 3)
            np.testing.assert_allclose(after[name].labs[view][:, width], scores[:, width])

    tested = outcomes.select(held_out)
    last = np.array([landmark.known[row].lab_values[-1] for row in np.flatnonzero(held_out)])
    carried = before["last_value"].labs["unconditional"][:, bias] + tested.lab_values
    np.testing.assert_allclose(carried, last[tested.lab_row])
