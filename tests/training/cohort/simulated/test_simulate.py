"""The model's own cohort, against the paper's Data section and against the likelihood."""

from functools import cache

import numpy as np
import pytest

from hemocast.timeline import ANEMIA_THRESHOLD
from tests.histories import facts_of
from tests.sampler.cases import PRESETS, structure_of
from tests.sampler.kernels import chains_of
from tests.sampler.monte_carlo import LIMIT, mean_of
from training.cohort.member import Member
from training.cohort.simulated.from_model import simulate_timelines
from training.cohort.simulated.truth import true_parameters
from training.fit.blocks import BLOCKS

PATIENTS = 2500


@cache
def cohort(preset, patients=PATIENTS):
    return list(simulate_timelines(patients, 1, preset))


def in_hospital(timeline):
    days = timeline.lab_days[:, None]
    return np.any((timeline.admitted <= days) & (days <= timeline.discharged), axis=1)


@pytest.mark.parametrize("preset", PRESETS)
def test_the_cohort_resembles_the_papers(preset):
    """It is only tuned to them, so each figure may miss by 3% besides its sampling error."""
    timelines = cohort(preset)

    def pooled(function):
        return np.concatenate([function(timeline) for timeline in timelines])

    labs = [len(timeline.lab_days) for timeline in timelines]
    for label, published, values in [
        ("women", 0.45, [t.sex == "female" for t in timelines]),
        ("women's age", 65.6, [t.covariates["age"] for t in timelines if t.sex == "female"]),
        ("men's age", 63.3, [t.covariates["age"] for t in timelines if t.sex == "male"]),
        ("labs", 23.6, labs),
        ("labs in hospital", 0.58, pooled(in_hospital)),
        ("anemic labs", 0.77, pooled(lambda t: t.lab_values < ANEMIA_THRESHOLD[t.sex])),
        ("stays", 2.4, [len(t.admitted) for t in timelines]),
        ("days a stay", 6.2, pooled(lambda t: np.minimum(t.discharged, t.end) - t.admitted)),
    ]:
        mean, error = mean_of(values)
        assert mean == pytest.approx(published, abs=0.03 * published + 3 * error), label
    assert np.std(labs) == pytest.approx(27.4, rel=0.2)
    assert max(labs) > 8 * np.mean(labs)


def test_death_and_loss_cut_follow_up_short_as_often_as_in_the_paper():
    mean, error = mean_of([timeline.end < 364.9 for timeline in cohort("extended")])
    assert mean == pytest.approx(0.39, abs=0.012 + 3 * error)


@pytest.mark.parametrize("preset", PRESETS)
def test_every_timeline_keeps_the_rules(preset):
    for timeline in cohort(preset):
        moves = np.column_stack([timeline.admitted, timeline.discharged]).ravel()
        assert np.all(np.diff(moves) > 0)
        assert timeline.discharged[timeline.index] == 0
        assert timeline.discharged[0] >= timeline.start
        assert 0 <= timeline.end <= 365
        assert moves[np.isfinite(moves)].max() <= timeline.end
        assert np.all(np.diff([timeline.start, *timeline.lab_days, timeline.end]) >= -1e-9)
        days = timeline.lab_days
        assert np.sum((days >= timeline.admitted[timeline.index]) & (days <= 0)) >= 2
        assert timeline.covariates["age"] >= 19
    assert any(timeline.died for timeline in cohort(preset)) == (preset == "extended")


def test_a_patient_depends_only_on_the_seed_and_their_number():
    first = [facts_of(timeline) for timeline in simulate_timelines(5, 1)]
    assert first == [facts_of(timeline) for timeline in cohort("extended")[:5]]
    assert first != [facts_of(timeline) for timeline in simulate_timelines(5, 2)]


def test_the_covariates_counted_from_stays_are_those_that_a_reader_counts():
    timelines, misses = cohort("extended")[:300], 0
    for timeline in timelines:
        read = Member.from_timeline(timeline).timeline().covariates
        names = ("index_hospital_days", "prior_hospital_days", "icu_days")
        misses += any(abs(read[name] - timeline.covariates[name]) > 0.05 for name in names)
    assert misses == 0


@pytest.mark.parametrize("patients", [PATIENTS, pytest.param(30_000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("preset", PRESETS)
def test_the_likelihoods_score_has_mean_zero_at_the_truth(preset, patients):
    """So anchoring each life on its index discharge biases no parameter.

    All but one of `paper`'s: there the discharge hazard follows study time within the index stay,
    though that time is counted back from the discharge itself. A large cohort shows the bias.
    """
    structure, generator = structure_of(preset), np.random.default_rng(0)
    timelines = cohort(preset) if patients == PATIENTS else cohort(preset, patients)
    chains = chains_of(structure, timelines, true_parameters(structure))
    chains.stand_ins[:] = 0  # Proposals from the prior forget the start soonest.
    for _ in range(20 if patients == PATIENTS else 80):  # A larger cohort shows it for longer.
        chains.move_patients(generator)
    for kind in BLOCKS:
        block = kind(chains)
        mean, error = mean_of(block.likelihood(block.position, groups=patients)[1][0])
        scores = dict(zip(np.array(structure.names)[block.indices], mean / error, strict=True))
        if preset == "paper" and patients > PATIENTS and "discharge.study_time" in scores:
            assert scores.pop("discharge.study_time") > LIMIT
        name, score = max(scores.items(), key=lambda entry: abs(entry[1]))
        print(f"{preset}, {patients} patients: z = {score:.1f} for {name}")
        assert abs(score) < LIMIT, name
