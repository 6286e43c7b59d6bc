import gzip
import json
from dataclasses import asdict, replace
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest

from hemocast.archive import starter_model
from hemocast.errors import HemocastError, InputError, Problem
from hemocast.history import Lab, Options, Stay
from hemocast.normalize import build_timeline
from hemocast.timeline import Rules
from sampler.forecaster import Forecaster
from sampler.presets import preset
from training.cohort.member import Cohort, Member
from training.cohort.simulated.mechanistic import simulate_members
from training.validation import Plan, Validation, folds, validate
from training.validation.comparators.features import tabulate
from training.validation.folds import Fold, run_fold
from training.validation.headline import card_summary
from training.validation.report import render_report
from training.validation.study import ENDED, REFUSED, prepare

FIXTURES = Path(__file__).parents[2] / "fixtures"
LIGHT = Plan(folds=2, cutoffs=(0,), trajectories=100, resamples=100, baselines=False, examples=0)


@pytest.fixture(scope="module")
def cohort():
    return Cohort(tuple(simulate_members(40, seed=1)))


@pytest.fixture(scope="module")
def starter():
    return starter_model()


def with_another_future(member, cutoff):
    """The same record up to the cutoff; then a late discharge, a stay, low labs and a death."""
    if member.timeline().end <= cutoff:
        return member
    now = member.timeline().index_discharge + timedelta(days=cutoff)
    soon, later, end = (now + timedelta(minutes=minutes) for minutes in (1, 5000, 9000))
    stays = [
        stay
        if stay.discharged is not None and stay.discharged <= now
        else stay.model_copy(update={"discharged": soon})
        for stay in member.history.stays
        if stay.admitted <= now
    ]
    labs = [lab for lab in member.history.hemoglobin if lab.time <= now]
    future = {
        "stays": (*stays, Stay(admitted=later, icu_days=1.0)),
        "hemoglobin": (*labs, Lab(soon, 5.0), Lab(later, 4.0)),
    }
    return Member(member.history.model_copy(update=future), end, end)


@pytest.mark.parametrize("cutoff", [0, 30])
def test_nothing_after_a_cutoff_reaches_a_forecast_or_a_baseline(cohort, starter, cutoff):
    other = Cohort(tuple(with_another_future(member, cutoff) for member in cohort.members))
    seen = []
    for version in (cohort, other):
        study = prepare(version, replace(LIGHT, cutoffs=(cutoff,)))
        everyone = tuple(range(len(study.timelines)))
        study = replace(study, folds=0 * study.folds, examples=everyone)
        forecasts = run_fold(study, Fold(0, 0, "starter", starter)).examples
        known, outcomes = study.landmarks[cutoff].known, study.landmarks[cutoff].outcomes
        features = tabulate(known, np.ones(len(known), dtype=bool)).columns
        assert len(forecasts) == len(known) > 30
        answers = {key: value.model_dump(exclude={"warnings"}) for key, value in forecasts.items()}
        seen.append((answers, features, outcomes.died))
    assert seen[0][0] == seen[1][0]
    np.testing.assert_equal(seen[0][1], seen[1][1])
    assert seen[1][2].all()
    assert not seen[0][2].all()


def test_the_risks_that_are_scored_are_the_services(cohort, starter):
    study = replace(prepare(cohort, LIGHT), examples=tuple(range(40)))
    result = run_fold(study, Fold(0, 1, "starter", starter))
    rows, predictions = result.predictions["starter", 0]
    for position, patient in enumerate(np.flatnonzero(rows)):
        options = Options(trajectories=100, seed=result.examples[patient, 0].diagnostics.seed)
        served = Forecaster(starter).forecast(cohort.members[patient].timeline_at(0), options)
        for event in ("readmission", "death"):
            for risk in getattr(served, event):
                assert (
                    predictions.risks[f"{event}_{risk.within_days}"][position] == risk.probability
                )


def test_no_patient_is_in_the_fit_that_forecasts_them(cohort, starter, monkeypatch):
    trained, tested = [], []

    def fit(timelines, *_, **__):
        trained.append({timeline.patient_id for timeline in timelines})
        tested.append(set())
        return starter

    class Watched(Forecaster):
        def forecast_with_paths(self, timeline, options):
            tested[-1].add(timeline.patient_id)
            return super().forecast_with_paths(timeline, options)

    monkeypatch.setattr(folds, "fit", fit)
    monkeypatch.setattr(folds, "Forecaster", Watched)
    candidates = {name: preset(name) for name in ("extended", "paper")}
    validate(cohort, candidates, replace(LIGHT, folds=4, repeats=2))
    everyone = {member.history.patient.id for member in cohort.members}
    assert [everyone - patients for patients in trained] == tested
    assert [len(patients) for patients in tested] == [10] * 16
    assert set().union(*tested[:4]) == set().union(*tested[4:8]) == everyone
    assert tested[:8] == tested[8:]
    assert tested[0] not in tested[4:8]


def test_the_thread_count_changes_nothing(cohort, starter):
    one, three = (
        validate(cohort, {"starter": starter}, replace(LIGHT, workers=workers)).metrics
        for workers in (1, 3)
    )
    assert one["cutoffs"] == three["cutoffs"]


def test_a_refused_patient_is_counted_and_left_out_for_every_method(cohort, starter, monkeypatch):
    refused = {"M000007"}

    class Choosy(Forecaster):
        def forecast_with_paths(self, timeline, options):
            if timeline.patient_id in refused and self.model is starter:
                raise InputError(Problem("patient.extra.ward", "is unknown"))
            return super().forecast_with_paths(timeline, options)

    monkeypatch.setattr(folds, "Forecaster", Choosy)
    metrics = validate(cohort, {"choosy": starter, "twin": replace(starter)}, LIGHT).metrics
    assert metrics["cutoffs"]["0"]["patients"] == 39
    assert metrics["cutoffs"]["0"]["left_out"] == {REFUSED: 1}
    assert metrics["headline"]["methods"]["choosy"] == metrics["headline"]["methods"]["twin"]

    refused |= {member.history.patient.id for member in cohort.members}
    with pytest.raises(InputError, match=r"extra\.ward"):
        validate(cohort, {"choosy": starter}, LIGHT)


def test_short_follow_up_with_no_deaths_says_what_cannot_be_scored(cohort, starter):
    members = tuple(
        Member(member.history, member.timeline().index_discharge + timedelta(days=days))
        for member, days in zip(cohort.members, [5] * 4 + [45] * 36, strict=True)
    )
    plan = replace(LIGHT, cutoffs=(0, 30, 90))
    metrics = validate(Cohort(members), {"starter": starter}, plan).metrics
    start, month, later = metrics["cutoffs"].values()
    assert start["readmission"]["30"]["censored"] > 0
    assert start["readmission"]["90"] == {"reason": "follow-up ends before day 90"}
    assert start["death"] == {"reason": "the cohort records no deaths"}
    assert month["left_out"] == {ENDED: 4}
    assert later["reason"] == "fewer than 10 patients are still followed"
    assert metrics["cohort"]["provenance"] == "unknown"
    with pytest.raises(HemocastError, match="followed past day 90"):
        validate(Cohort(members), {"starter": starter}, replace(LIGHT, cutoffs=(90,)))


def test_a_fit_that_is_refused_names_its_fold(cohort):
    with pytest.raises(InputError, match="fitting paper without fold 1: cohort: has 6 "):
        validate(Cohort(cohort.members[:12]), {"paper": preset("paper")}, LIGHT)


def test_a_model_tested_on_its_own_patients_is_flagged(cohort, starter):
    labs = sum(len(member.timeline().lab_days) for member in cohort.members)
    own = replace(starter, cohort={**starter.cohort, "patients": 40, "labs": labs})
    cautions = validate(cohort, {"own": own, "other": starter}, LIGHT).metrics["cautions"]
    assert [text.split()[0] for text in cautions if "these very patients" in text] == ["own"]


def test_the_services_choice_of_index_stay_is_scored_too(cohort, starter):
    def back_in_intensive_care(member):
        start = member.timeline().index_discharge + timedelta(days=20)
        stay = Stay(admitted=start, discharged=start + timedelta(days=4), icu_days=2.0)
        history = member.history.model_copy(update={"stays": (*member.history.stays, stay)})
        return replace(member, history=history)

    calm = [m for m in cohort.members if m.timeline().end > 99 and m.timeline().admitted[-1] < 0]
    members = (*map(back_in_intensive_care, calm[:3]), *calm[3:])
    plan = replace(LIGHT, cutoffs=(0, 30), examples=40)
    validation = validate(Cohort(members), {"starter": starter}, plan)
    start, later = validation.metrics["cutoffs"].values()
    assert "latest_stay" not in start
    assert later["latest_stay"]["patients_with_a_later_index_stay"] == 3
    assert list(later["readmission"]["30"]["methods"]) == ["starter"]
    (served,), (pinned,) = validation.scored[30].risks("readmission_30").values()
    assert (served != pinned).tolist() == [True] * 3 + [False] * (len(calm) - 3)

    as_of = members[0].timeline_at(30).as_of
    stays = [stay.model_copy(update={"index": False}) for stay in members[0].history.stays]
    sent = build_timeline(members[0].history.model_copy(update={"as_of": as_of, "stays": stays}))
    options = Options(trajectories=100, horizon_days=335, seed=folds._seed(plan.seed, 0, 0, 30))
    assert sent.end == pytest.approx(6)
    answer = Forecaster(starter).forecast(sent, options)
    assert served[0] == pytest.approx(answer.readmission[1].probability)


class KilledError(Exception):
    pass


def test_a_killed_validation_resumes_and_gives_the_same_figures(
    cohort, starter, monkeypatch, tmp_path
):
    fits, doomed = [], [2]

    def fit(timelines, specification, options, **_):
        fits.append(options.checkpoint.exists())
        options.checkpoint.write_text("progress")
        if len(fits) in doomed:
            raise KilledError
        return starter

    monkeypatch.setattr(folds, "fit", fit)
    plan = replace(LIGHT, folds=3, cutoffs=(0, 90), examples=6, checkpoint=tmp_path / "kept")
    candidates = {"paper": preset("paper")}
    with pytest.raises(KilledError):
        validate(cohort, candidates, plan)
    (finished,) = plan.checkpoint.glob("*.fold")
    assert finished.stat().st_mode & 0o077 == 0
    resumed = validate(cohort, candidates, replace(plan, workers=1))
    assert fits == [False, False, True, False]

    whole = validate(cohort, candidates, replace(plan, checkpoint=tmp_path / "other"))
    for part in ("cutoffs", "fits", "headline"):
        assert resumed.metrics[part] == whole.metrics[part]
    for ours, theirs in zip(resumed.examples, whole.examples, strict=True):
        assert ours.forecasts[0].readmission == theirs.forecasts[0].readmission

    # A damaged file costs its fold; another cohort or seed can use none of them.
    finished.write_bytes(finished.read_bytes()[:-50])
    shorter = Cohort((with_another_future(cohort.members[0], 30), *cohort.members[1:]))
    for patients, seed, count in ((cohort, 1, 1), (shorter, 1, 3), (cohort, 2, 3)):
        before = len(fits)
        validate(patients, candidates, replace(plan, seed=seed))
        assert len(fits) - before == count


def test_metrics_of_the_first_format_still_make_a_report():
    stored = gzip.decompress((FIXTURES / "metrics-format-1.json.gz").read_bytes())
    metrics = json.loads(stored)
    report = render_report(Validation(metrics, ()))
    assert metrics["format"] == 1
    assert f"{metrics['headline']['methods']['starter']['crps']['value']:.2f}" in report
    assert "into their stay" not in report
    assert card_summary(metrics, "starter")["format"] == 1


def test_a_stored_model_sees_stays_joined_by_its_own_rules(cohort, starter):
    def transferred(member):
        start = member.timeline().index_discharge + timedelta(hours=2)
        stays = (*member.history.stays, Stay(admitted=start, discharged=start + timedelta(hours=1)))
        history = member.history.model_copy(update={"stays": stays})
        return replace(member, history=history, rules=Rules(6))

    moved = Cohort(tuple(map(transferred, cohort.members)))
    apart, joined = (
        replace(starter, specification={**starter.specification, "rules": asdict(Rules(hours))})
        for hours in (0, 6)
    )
    events = [
        validate(moved, {"model": model}, LIGHT).metrics["cutoffs"]["0"]["readmission"]["7"][
            "events"
        ]
        for model in (apart, joined)
    ]
    assert events[0] == 40 > 10 > events[1]
    with pytest.raises(HemocastError, match="different rules"):
        validate(moved, {"apart": apart, "joined": joined}, LIGHT)
