"""The transfer gap is the model's, by whichever way a record comes."""

from dataclasses import replace

import pytest

from hemocast.errors import InputError, ModelError
from hemocast.history import parse_history
from hemocast.normalize import build_timeline, normalized_history
from hemocast.store import Store
from hemocast.timeline import NO_GAP, Rules
from tests.hemocast.fhir import builders as fhir
from tests.histories import codes, document, facts_of, lab, stay
from training.cohort.member import Cohort, Member


def with_rules(model, rules):
    specification = {key: value for key, value in model.specification.items() if key != "rules"}
    return replace(model, specification=specification | ({"rules": rules} if rules else {}))


def moved_at(time):
    first = stay("03-01T12:00", "03-05T12:00", icu_days=3)
    return document(first, stay(time, "03-10T12:00", icu_days=1), labs=[lab("03-09T06:00")])


@pytest.mark.parametrize(
    ("admitted", "stays"), [("03-05T12:00:01", 1), ("03-05T18:00", 1), ("03-05T18:00:01", 2)]
)
def test_stays_up_to_six_hours_apart_are_one(admitted, stays):
    timeline = build_timeline(parse_history(moved_at(admitted)), rules=Rules())
    assert len(timeline.admitted) == stays
    assert ("stays_merged" in codes(timeline)) == (stays == 1)
    assert timeline.covariates["icu_days"] == (4 if stays == 1 else 1)


def test_a_stored_history_gives_the_same_stays_without_the_rule():
    history = parse_history(moved_at("03-05T15:00"))
    stored = normalized_history(history, rules=Rules())
    assert facts_of(build_timeline(stored)) == facts_of(build_timeline(history, rules=Rules()))


def test_a_model_states_its_rules_or_has_no_gap(starter):
    assert with_rules(starter, None).rules == NO_GAP
    assert with_rules(starter, {"transfer_gap_hours": 2}).rules == Rules(2)
    with pytest.raises(ModelError, match="cannot be applied"):
        _ = with_rules(starter, {"a_later_rule": 1}).rules
    with pytest.raises(InputError, match="from 0 to 48"):
        Rules(float("nan"))


def test_each_model_answers_by_its_own_gap(start_server, starter, tmp_path):
    joining, parting = with_rules(starter, {"transfer_gap_hours": 6}), with_rules(starter, None)
    url = f"sqlite:///{tmp_path}/models.db"
    with Store(url) as store:
        store.upgrade()
        store.models.add(parting)
        store.models.add(joining, activate=True)
    client = start_server(database_url=url).client

    def ask(body, model=None):
        query = {"model": model.id} if model else {}
        return client.post("/v1/readmission-risk", json=body, params=query).json()

    def record(hour):
        first = fhir.icu_stay(end=fhir.at(5, 12))
        rest = fhir.encounter("ward", fhir.at(5, hour), fhir.at(10)), fhir.order(time=fhir.at(8))
        return fhir.bundle(fhir.patient(), fhir.location(), first, *rest)

    for apart, touching in (
        (moved_at("03-05T15:00"), moved_at("03-05T12:00")),
        (record(15), record(12)),
    ):
        assert ask(apart)["readmission"] == ask(touching)["readmission"]
        assert ask(apart, parting)["readmission"] != ask(touching, parting)["readmission"]
    assert ask(record(15))["index_discharge"] == fhir.at(10)
    assert ask(record(15), parting)["index_discharge"] == fhir.at(5)


def test_a_cohort_is_read_with_six_hours_or_with_a_models_gap():
    history = moved_at("03-05T15:00") | {"hemoglobin": [lab("03-02T06:00"), lab("03-09T06:00")]}
    cohort = Cohort.select([Member(parse_history(history), None)])
    timeline = cohort.members[0].timeline()
    assert (timeline.rules, len(timeline.admitted)) == (Rules(6), 1)
    # Without the ward's days, the index stay has too few labs.
    assert list(cohort.under(NO_GAP).excluded.values()) == [1]
