import numpy as np
import pytest

from training.cohort.member import Cohort
from training.cohort.simulated.mechanistic import TRANSFUSION_THRESHOLD, simulate_members


@pytest.fixture(scope="module")
def cohort():
    return Cohort.select(simulate_members(1500, seed=3))


@pytest.fixture(scope="module")
def timelines(cohort):
    return [member.timeline() for member in cohort.members]


def in_hospital(timeline):
    days = timeline.lab_days[:, None]
    return ((days >= timeline.admitted) & (days <= timeline.discharged)).any(axis=1)


def test_every_patient_meets_the_inclusion_rules(cohort, timelines):
    assert (len(cohort.members), cohort.excluded) == (1500, {})
    assert all(timeline.discharged[timeline.index] == 0 for timeline in timelines)
    assert all(timeline.covariates["icu_days"] > 0 for timeline in timelines)


def test_the_seed_decides_each_patient(cohort):
    assert tuple(simulate_members(5, seed=3)) == cohort.members[:5]
    assert tuple(simulate_members(5, seed=4)) != cohort.members[:5]


def test_it_is_within_a_tenth_of_the_papers_cohort(timelines):
    stays = np.concatenate([np.minimum(t.discharged, t.end) - t.admitted for t in timelines])
    anemic = [t.lab_values < (12 if t.sex == "female" else 13) for t in timelines]
    measured_and_published = {
        "women": (np.mean([t.sex == "female" for t in timelines]), 0.45),
        "age": (np.mean([t.covariates["age"] for t in timelines]), 64.3),
        "labs": (np.mean([len(t.lab_days) for t in timelines]), 23.6),
        "in hospital": (np.concatenate([in_hospital(t) for t in timelines]).mean(), 0.58),
        "anemic": (np.concatenate(anemic).mean(), 0.77),
        "stays": (len(stays) / len(timelines), 2.4),
        "stay length": (stays.mean(), 6.2),
        "follow-up": (np.mean([t.end for t in timelines]), 310.3),
    }
    for name, (measured, published) in measured_and_published.items():
        assert measured == pytest.approx(published, rel=0.1), name


def test_a_value_under_the_threshold_is_followed_by_a_transfusion(timelines):
    values = np.concatenate([t.lab_values[:-1] for t in timelines])
    rises = np.concatenate([np.diff(t.lab_values) for t in timelines])
    under = rises[(values < TRANSFUSION_THRESHOLD) & (values > TRANSFUSION_THRESHOLD - 0.4)]
    over = rises[(values >= TRANSFUSION_THRESHOLD) & (values < TRANSFUSION_THRESHOLD + 0.4)]
    assert under.mean() - over.mean() > 0.5


def test_comorbidity_brings_more_tests_admissions_and_deaths(timelines):
    def rates(group):
        years = sum(t.end for t in group)
        tests = sum(np.sum((t.lab_days > 0) & ~in_hospital(t)) for t in group)
        admissions = sum(np.sum(t.admitted > 0) for t in group)
        return np.array([tests, admissions, sum(t.died for t in group)]) / years

    ill = rates([t for t in timelines if t.covariates["charlson"] >= 4])
    well = rates([t for t in timelines if t.covariates["charlson"] <= 1])
    assert (ill > 1.3 * well).all()
