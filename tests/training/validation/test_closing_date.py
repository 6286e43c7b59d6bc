"""Cohorts whose follow-up all ends on one date."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from tests.training.validation.builders import DISCHARGE, sample_of, timeline
from training.validation.metrics.risks import event_metrics
from training.validation.predictions import Predictions
from training.validation.study import closing_days

DATES = np.linspace(0, 720, 2000)


def cohort(ends):
    waits = np.random.default_rng(0).exponential(600, len(DATES))
    return [
        replace(
            timeline([(wait, wait + 0.01)] if wait < end else [], end=end),
            index_discharge=DISCHARGE + timedelta(days=date),
        )
        for date, wait, end in zip(DATES, waits, np.minimum(ends, 365), strict=True)
    ]


def test_a_closing_date_is_told_from_scattered_losses():
    assert closing_days(cohort(730 - DATES)) == pytest.approx(730 - DATES)
    assert np.isinf(closing_days(cohort(np.random.default_rng(1).permutation(730 - DATES)))).all()


def test_one_date_of_discharge_for_all_is_no_closing_date():
    assert np.isinf(closing_days([timeline(end=end) for end in np.linspace(360, 365, 200)])).all()


def test_the_date_of_discharge_foretells_nothing():
    timelines = cohort(730 - DATES)
    sample = sample_of(timelines, date=[Predictions(risks={"readmission_365": 0.1 + DATES / 900})])
    closed = replace(sample, outcomes=replace(sample.outcomes, closes=closing_days(timelines)))
    naive, table = (event_metrics(each, "readmission", 365) for each in (sample, closed))
    assert naive["methods"]["date"]["auc"]["lower"] > 0.6
    auc, observed = table["methods"]["date"]["auc"], table["observed"]
    assert auc["lower"] < 0.5 < auc["upper"]
    assert observed["lower"] < -np.expm1(-365 / 600) < observed["upper"]
    assert (table["patients"], table["censored"]) == (np.count_nonzero(DATES <= 365), 0)


def test_a_horizon_that_nobody_could_reach_is_not_scored():
    sample = sample_of(cohort(730 - DATES)[1500:])
    closed = replace(sample, outcomes=replace(sample.outcomes, closes=730 - DATES[1500:]))
    assert event_metrics(closed, "death", 365) == {"reason": "follow-up ends before day 365"}
