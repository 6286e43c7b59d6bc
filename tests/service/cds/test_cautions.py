"""What was left out reaches the clinician, and intensive care can be shown without locations."""

import pytest

from hemocast.fhir.findings import Findings
from hemocast.fhir.reasons import BY_CODE
from hemocast.forecast import Notice
from hemocast.settings import Settings
from service.cds.card import build_card
from service.markdown import escaped
from service.pages.assumptions import assumptions
from tests.hemocast.fhir import builders as fhir
from tests.service.cds.ehr import DISCHARGE, TOKEN, example_call, fhir_server
from tests.service.cds.test_cards import ago, card_for, record, stay
from tests.service.live import refused
from tests.service.pages.subjects import subject, with_forecast

NEW = Notice(code="not_yet_invented", message="Some *things* were left out.", left_out=True)
ORDER = {"status": "completed", "code": fhir.concept("urn:orders", "icu"), "authoredOn": ago(14)}


def test_every_warning_that_left_data_out_is_on_the_card():
    findings = Findings()
    for code in BY_CODE:
        findings.add(code, "Observation/1")
    warnings = [*findings.notices(), NEW]
    shown = with_forecast(subject(), warnings=warnings)
    detail = build_card("1", shown.forecast, shown.timeline, None, Settings())["detail"]
    cautions = [warning.caution for warning in warnings[:-1] if warning.left_out]
    assert [words for words in cautions if escaped(words[1:]) not in detail] == []
    assert r"Some \*things\* were left out" in detail
    assert "Observation/1" not in detail


def test_a_loss_is_printed_however_many_assumptions_come_before_it():
    crowd = [Notice(code=f"code_{n}", message=f"Assumption {n}.") for n in range(40)]
    first = assumptions(with_forecast(subject(), warnings=[*crowd, NEW])).entries[0]
    assert (first.message, first.printed_lines) == (NEW.message, 1)


def test_a_clean_record_has_no_caution_and_a_lost_stay_has_one(client):
    assert "Caution" not in card_for(client, example_call())["detail"]
    visit = fhir.encounter("visit", ago(8), ago(2), "EMER")
    card = card_for(client, record("patient-view", stay(15, 10), visit))
    page = client.get(card["links"][0]["url"]).text
    for text in (card["detail"], page.partition("Is the risk high?")[0]):
        assert "An emergency visit of over two days was not counted" in text
    assert "Encounter/visit" not in page


@pytest.mark.parametrize(
    ("place", "reason"),
    [
        (fhir.placed("icu", status="active"), "in_icu"),
        ({"location": {"display": "Surgical ICU"}}, "icu_not_mapped"),
    ],
)
def test_why_there_is_no_card(client, place, reason):
    document = record("patient-view", fhir.encounter("stay", ago(3), None, location=[place]))
    response = client.post("/cds-services/hemocast-patient-view", json=document)
    assert response.headers["Hemocast-No-Card"] == reason


def test_mapped_evidence_is_asked_for_and_gives_a_card(start_server, tmp_path):
    (tmp_path / "site.toml").write_text('[fhir]\nicu_orders = ["urn:orders|icu"]')
    document = record(
        "encounter-discharge", fhir.encounter("stay", ago(15), ago(10)), encounterId="stay"
    )
    with fhir_server() as ehr:
        settings = {"fhir_servers": [ehr.base], "fhir_deadline_seconds": 30}
        client = start_server(mapping=str(tmp_path / "site.toml"), **settings).client
        prefetch = client.get("/cds-services").json()["services"][0]["prefetch"]
        assert prefetch["icuOrders"].startswith("ServiceRequest?patient=")
        assert (
            "prefetch.icuOrders"
            in refused(client.post(DISCHARGE, json=document), 412, "data_unavailable").detail
        )

        ehr.resources = [fhir.resource("ServiceRequest", ORDER, {})]
        document |= {"fhirServer": ehr.base, "fhirAuthorization": {"access_token": TOKEN}}
        assert "The length of intensive care is unknown" in card_for(client, document)["detail"]
