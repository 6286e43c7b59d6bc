from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from hemocast.archive import starter_model
from hemocast.errors import HemocastError
from hemocast.history import Stay
from hemocast.store import Store
from hemocast.store.access_log import Access
from sampler.forecaster import Forecaster
from tests.training.monitoring.site import (
    MMOL_PER_L,
    discharged_on,
    rescaled,
    sent,
    serve,
    without_labs,
)
from training.cohort.member import Cohort
from training.cohort.simulated.mechanistic import simulate_members
from training.monitoring import served
from training.monitoring.discharges import extract_end
from training.monitoring.gather import gather
from training.monitoring.monitor import Scope, monitor
from training.monitoring.reference import at_discharge
from training.monitoring.report import render_report
from training.monitoring.scores import NOT_DUE
from training.monitoring.stream import to_stream
from training.validation.metrics.subgroups import WITHHELD

START, DAY = datetime(2024, 1, 1, 12, tzinfo=UTC), timedelta(days=1)
LATER = Scope(START + 900 * DAY)
ACCESS = Access("tester", "monitor")


@pytest.fixture(scope="module")
def forecaster():
    return Forecaster(starter_model())


@pytest.fixture(scope="module")
def members():
    """Three discharges a day, from January to March, all followed for 30 days or until death."""
    followed = [
        m for m in simulate_members(290, seed=1) if m.timeline().end > 30 or m.timeline().died
    ]
    return [discharged_on(member, START + n // 3 * DAY) for n, member in enumerate(followed[:270])]


@pytest.fixture
def store(tmp_path):
    with Store(f"sqlite:///{tmp_path}/db", flush=False) as opened:
        opened.upgrade()
        yield opened


@pytest.fixture(scope="module")
def site(tmp_path_factory, members, forecaster):
    with Store(f"sqlite:///{tmp_path_factory.mktemp('site')}/db", flush=False) as opened:
        opened.upgrade()
        yield opened, [serve(opened, forecaster, sent(member)) for member in members]


def readmitted(member, days=30):
    admitted = member.timeline().admitted
    return bool(((admitted > 0) & (admitted <= days)).any())


def calm(members):
    return next(m for m in members if m.timeline().end == 365 and m.timeline().admitted[-1] < 0)


def test_the_scores_are_those_of_the_stored_answers(site, members):
    store, answers = site
    results = monitor(Cohort(tuple(members)), store, ACCESS, LATER)
    risks, outcomes = (
        [a.readmission[1].probability for a in answers],
        list(map(readmitted, members)),
    )
    table = results["overall"]["readmission_30"]
    scores = {
        name: part["value"] for name, part in table["methods"]["served"].items() if "value" in part
    }
    assert table["events"] == sum(outcomes)
    assert scores["auc"] == pytest.approx(roc_auc_score(outcomes, risks), abs=1e-4)
    assert scores["observed_over_expected"] == pytest.approx(sum(outcomes) / sum(risks), abs=1e-4)

    errors, inside = [], []
    for member, answer in zip(members, answers, strict=True):
        timeline, curves = member.timeline(), answer.trajectory
        for day, value in zip(timeline.lab_days, timeline.lab_values, strict=True):
            # Where nearly all paths have died, the answer has no value to score.
            if 0 < day <= 30 and curves.quantiles["0.5"][round(day)] is not None:
                errors.append(abs(curves.quantiles["0.5"][round(day)] - value))
                low, high = (curves.lab_quantiles[level][round(day)] for level in ("0.05", "0.95"))
                inside.append(low <= value <= high)
    labs = results["overall"]["hemoglobin_days_1_30"]["all_labs"]["methods"]["served"]
    pooled = labs["unconditional"]["pooled"]
    assert pooled["error"]["value"] == pytest.approx(np.mean(errors), abs=1e-4)
    assert pooled["coverage_90"]["value"] == pytest.approx(np.mean(inside), abs=1e-4)
    assert results["warehouse"] == {}
    assert results["overall"]["longer"]["readmission_90"] == {
        "reason": "the forecasts do not give it"
    }


def test_outcomes_that_are_not_due_are_never_counted_as_none(site, members):
    # No follow-up is stated, which in a training cohort would promise the whole year.
    cohort, end = Cohort(tuple(replace(m, follow_up_end=None) for m in members)), START + 70 * DAY
    found = gather(cohort, site[0], ACCESS, None, end)
    stream = to_stream(found.served, found.missed, end)
    assert np.isnan(stream.readmitted[stream.day > (end - 30 * DAY).timestamp() / 86400]).all()
    assert all(each.discharge.time + each.followed.end * DAY <= end for each in found.served)
    (model,) = monitor(cohort, site[0], ACCESS, Scope(end))["models"].values()
    assert model["periods"]["2024-02"]["readmission_30"] == {"reason": NOT_DUE}


def test_an_extract_ends_at_its_last_entry_if_its_follow_up_is_only_planned(members):
    member = calm(members)
    last = max(member.history.hemoglobin[-1].time, member.history.stays[-1].discharged)
    assert extract_end(Cohort((member,)), LATER.end) == member.follow_up_end > last
    assert extract_end(Cohort((member,)), member.follow_up_end - DAY) == last
    assert extract_end(Cohort((member,)), last, given=LATER.end) == last
    assert extract_end(Cohort((member,)), START - 9999 * DAY) == member.follow_up_end


def test_no_small_count_is_shown_or_can_be_subtracted(site, members):
    # Two readmissions are left in January, so another month must be hidden with it.
    dropped = [m for m in members[:93] if readmitted(m)][2:]
    results = monitor(Cohort(tuple(m for m in members if m not in dropped)), site[0], ACCESS, LATER)
    (model,) = results["models"].values()
    months = [row.get("readmission_30", row) for row in model["periods"].values()]
    assert months[0] == {"reason": WITHHELD}
    assert model["all"]["readmission_30"]["events"] - sum(m.get("events", 0) for m in months) >= 10
    assert "2024-01" not in results["alarms"]["more_readmissions"]["highest"]

    few = monitor(Cohort(tuple(members[:6])), site[0], ACCESS, LATER)
    assert few["overall"] == {"reason": WITHHELD}
    assert "A few discharges" in render_report(few)


def test_a_discharge_is_scored_once_by_the_forecast_made_at_the_time(store, members, forecaster):
    member = calm(members)
    serve(store, forecaster, sent(member), made=60 * DAY)
    wanted = serve(store, forecaster, sent(member, 0.5))
    for days in (0.5, 2, 20):
        serve(store, forecaster, without_labs(sent(member, days)))
    found = gather(Cohort((member,)), store, ACCESS, None, LATER.end)
    (chosen,) = found.served
    assert chosen.said.risks["readmission_30"] == wanted.readmission[1].probability
    assert chosen.followed.end == 364.5
    assert found.passed_over == {served.REPEATED: 3, served.ANOTHER_TIME: 1}
    assert [entry.action for entry in store.access_log.entries(member.history.patient.id)] == [
        "monitor"
    ]


def test_each_stay_in_intensive_care_is_a_discharge_of_its_own(store, members, forecaster):
    member = calm(members)
    left = member.timeline().index_discharge
    later = [
        Stay(admitted=left + day * DAY, discharged=left + (day + 4) * DAY, icu_days=icu_days)
        for day, icu_days in ((50, 2.0), (70, 0.0), (200, 1.0))
    ]
    history = member.history.model_copy(update={"stays": (*member.history.stays, *later)})
    member = replace(member, history=history)
    second = sent(member, 54)
    stays = tuple(stay.model_copy(update={"index": False}) for stay in second.stays)
    for each in (sent(member), second.model_copy(update={"stays": stays})):
        serve(store, forecaster, each)
    found = gather(Cohort((member,)), store, ACCESS, None, LATER.end)
    assert [each.discharge.time for each in found.served] == [left, left + 54 * DAY]
    assert [each.time for each in found.missed] == [left + 204 * DAY]
    stream = to_stream(found.served, found.missed, LATER.end)
    np.testing.assert_array_equal(stream.readmitted, [0, 1, np.nan])


@pytest.mark.parametrize(
    ("fault", "alarms"),
    [
        (without_labs, {"no_labs"}),
        (lambda history: rescaled(history, MMOL_PER_L), {"implausible_labs", "labs_differ"}),
    ],
)
def test_a_broken_feed_sounds_an_alarm(store, members, forecaster, fault, alarms):
    for number, member in enumerate(members[:60]):
        serve(
            store, forecaster, fault(sent(member)) if number >= 30 else sent(member), "readmission"
        )
    results = monitor(Cohort(tuple(members[:60])), store, ACCESS, LATER)
    assert {name for name, alarm in results["alarms"].items() if alarm["sounding"]} == alarms


def test_late_coding_shows_against_the_warehouse_and_against_training(store, members, forecaster):
    cohort, model = Cohort(tuple(members[:80])), forecaster.model
    model = replace(model, cohort={**model.cohort, "at_discharge": at_discharge(cohort, model)})
    store.models.add(model)
    live = Forecaster(model)
    for member in cohort.members:
        history = sent(member)
        patient = history.patient.model_copy(update={"charlson": 0, "renal_disease": None})
        serve(store, live, history.model_copy(update={"patient": patient}), "readmission")
    results = monitor(cohort, store, ACCESS, LATER)
    differences = {name: row["recent"] for name, row in results["warehouse"].items()}
    assert set(differences) == {"charlson", "renal_disease"}
    assert differences["renal_disease"]["unknown"]["count"] == 80
    ill = sum(member.history.patient.charlson > 0 for member in cohort.members)
    assert differences["charlson"]["lower"]["count"] == ill
    inputs = results["drift"]["inputs"]
    assert inputs["charlson"]["recent"]["marked"]
    assert inputs["last_hemoglobin"]["recent"]["difference"] == pytest.approx(0, abs=0.01)
    imputed = results["warnings"]["imputed_covariates"]
    assert (imputed["training"]["count"], imputed["recent"]["count"]) == (0, 80)


def test_a_store_of_other_patients_is_an_error_and_no_all_clear(store, members):
    with pytest.raises(HemocastError, match="patient_id"):
        monitor(Cohort(tuple(members[:20])), store, ACCESS, LATER)
