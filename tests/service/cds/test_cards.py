import json
import re
from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given

from tests.hemocast.fhir import builders as fhir
from tests.hemocast.fhir.damage import damaged
from tests.service.cds.ehr import DISCHARGE, VIEW, example_call, hook_call
from tests.service.live import eventually, refused

NOW = datetime.now(UTC).replace(microsecond=0)
EPIC_DISCHARGE = {"com.epic.cdshooks.request.bpa-trigger-action": "27"}


def ago(days):
    return None if days is None else (NOW - timedelta(days=days)).isoformat()


def stay(start, end, icu_end=None, id="stay"):
    """Days ago. Intensive care begins with the stay, and by default lasts a day."""
    unit = fhir.placed("icu", ago(start), ago(start - 1) if icu_end is None else icu_end)
    return fhir.encounter(id, ago(start), ago(end), location=[unit])


def record(hook, *stays, patient=None, labs=None, **context):
    return hook_call(
        hook,
        patient or fhir.patient(),
        encounters=[*stays, fhir.location()],
        labs=[fhir.lab(9.0, ago(12))] if labs is None else labs,
        **context,
    )


def card_for(client, document):
    response = client.post(VIEW if document["hook"] == "patient-view" else DISCHARGE, json=document)
    assert response.status_code == 200, response.text
    [card] = response.json()["cards"]
    return card


def forecast_behind(client, card):
    return client.get(card["links"][0]["url"].partition("/report")[0]).json()


def days_ago(time):
    return round((NOW - datetime.fromisoformat(time)) / timedelta(days=1))


def test_discovery_lists_both_hooks_with_the_sites_codes(start_server):
    services = start_server(mapping="mimic").client.get("/cds-services").json()["services"]
    assert {service["hook"] for service in services} == {"encounter-discharge", "patient-view"}
    for service in services:
        assert service["description"]
        assert set(service["prefetch"]) == set(example_call()["prefetch"])
        templates = " ".join(service["prefetch"].values())
        assert set(re.findall(r"\{\{.*?\}\}", templates)) == {"{{context.patientId}}"}
        assert "http://loinc.org|718-7" in service["prefetch"]["hemoglobin"]
        assert "mimic-d-labitems|51222" in service["prefetch"]["hemoglobin"]


def test_the_card_says_what_the_forecast_says(client):
    card = card_for(client, example_call())
    forecast = forecast_behind(client, card)
    readmission = round(100 * forecast["readmission"][1]["probability"])
    recovery = round(100 * forecast["recovery"]["within"][2]["probability"])
    assert card["summary"].startswith(f"Demo only. {readmission}% risk of readmission")
    assert card["summary"].endswith(f"days; {recovery}% chance of recovery from anemia in 90 days")
    assert len(card["summary"]) < 140
    assert (card["summary"] + card["detail"]).lower().count("demo") == 1
    assert "Not for clinical decisions.**" in card["detail"].splitlines()[0]
    assert "Last lab 9.4 g/dL on 12 May" in card["detail"]
    assert f": {forecast['trajectory']['quantiles']['0.5'][30]:.1f} (90% range" in card["detail"]
    assert f"{forecast['explanation']['readmission'][0]['label']} **" in card["detail"]
    assert "Not known, so filled in from other patients: " in card["detail"]
    assert (card["indicator"], card["links"][0]["type"]) == ("info", "absolute")
    assert re.fullmatch(r"[A-Za-z0-9]{1,100}", card["source"]["topic"]["code"])


def test_the_link_opens_the_report_with_no_other_credential(start_server):
    server = start_server(allow_anonymous=False)
    response = server.client.post(DISCHARGE, json=example_call(), headers=server.key("forecast"))
    url = response.json()["cards"][0]["links"][0]["url"]
    assert server.client.get(url).headers["content-type"].startswith("text/html")
    assert server.client.get(url.partition("?")[0]).status_code == 401


def test_a_sites_model_has_no_notice_and_may_warn(start_server, other_model):
    server = start_server(cds_warning_risk=0.001)
    assert card_for(server.client, example_call())["indicator"] == "info"
    server.store.models.add(other_model, activate=True)
    eventually(lambda: server.runtime.models.active.id == other_model.id)
    card = card_for(server.client, example_call())
    assert (card["indicator"], card["summary"][0].isdigit()) == ("warning", True)
    assert card["detail"].startswith("**Is the risk high?**")
    assert "(high)" in card["summary"]


def test_a_patient_who_is_not_anemic_is_promised_no_recovery(client):
    labs = [fhir.lab(16.5, ago(days)) for days in (15, 14, 13, 12, 11, 10)]
    document = record("encounter-discharge", stay(15, 10), labs=labs, encounterId="stay")
    assert card_for(client, document)["summary"].endswith("probably not anemic now")


@pytest.mark.parametrize(
    ("hook", "extension", "stays", "as_of", "index_discharge", "words"),
    [
        ("encounter-discharge", {}, [stay(15, 10)], 10, 10, "Counted from the discharge"),
        ("encounter-discharge", {}, [stay(15, None, "")], 0, 0, "Assumes a discharge"),
        ("patient-view", EPIC_DISCHARGE, [stay(15, None, "")], 0, 0, "Assumes a discharge"),
        ("patient-view", {}, [stay(15, None)], 0, 0, "Assumes a discharge"),
        ("patient-view", {}, [stay(15, 10)], 0, 10, "after the discharge"),
        *(
            (
                hook,
                {},
                [stay(40, 30, id="first"), fhir.encounter("stay", ago(3), None)],
                0,
                30,
                text,
            )
            for hook, text in (
                ("encounter-discharge", "Assumes a discharge"),
                ("patient-view", "while in hospital"),
            )
        ),
    ],
)
def test_the_forecast_starts_today_or_at_the_discharge(
    client, hook, extension, stays, as_of, index_discharge, words
):
    card = card_for(client, record(hook, *stays, encounterId="stay") | {"extension": extension})
    forecast = forecast_behind(client, card)
    assert days_ago(forecast["as_of"]) == as_of
    assert days_ago(forecast["index_discharge"]) == index_discharge
    assert words in card["detail"]
    assert forecast["trajectory"]["p_in_hospital"][0] == (words == "while in hospital")


@pytest.mark.parametrize(
    ("document", "reason"),
    [
        *(
            (
                record("patient-view", stay(15, 10), patient=fhir.patient(**facts)),
                "outside_population",
            )
            for facts in ({"birthDate": ago(3000)[:10]}, {"deceasedBoolean": True})
        ),
        (record("patient-view", stay(400, 390)), "outside_population"),
        (
            record("encounter-discharge", stay(400, 390), labs=[], encounterId="stay"),
            "outside_population",
        ),
        (record("patient-view"), "no_stay"),
        (record("patient-view", fhir.encounter("stay", ago(15), ago(10))), "no_icu"),
        (hook_call("patient-view", fhir.patient(), encounters=[stay(15, 10)]), "locations_missing"),
        (record("patient-view", stay(15, None, "")), "in_icu"),
        (record("patient-view", stay(15, 10), userId="Patient/p"), "not_a_clinician"),
        (record("patient-view", stay(15, 10), userId="RelatedPerson/1"), "not_a_clinician"),
        (
            record(
                "encounter-discharge",
                stay(15, 10),
                fhir.encounter("clinic", ago(1), ago(1), "AMB"),
                encounterId="clinic",
            ),
            "not_a_stay",
        ),
    ],
)
def test_these_calls_get_no_card_and_store_nothing(server, document, reason):
    def stored():
        return server.client.get("/v1/predictions", params={"patient_id": "p"}).json()

    before = stored()
    path = VIEW if document["hook"] == "patient-view" else DISCHARGE
    response = server.client.post(path, json=document)
    assert (response.status_code, response.json()) == (200, {"cards": []})
    assert response.headers["hemocast-no-card"] == reason
    assert stored() == before


def test_a_site_may_ask_for_cards_without_intensive_care(start_server):
    document = record("patient-view", fhir.encounter("stay", ago(15), ago(10)))
    card = card_for(start_server(cds_require_icu=False).client, document)
    assert "**Caution:** No intensive care is on record" in card["detail"]


def test_no_text_from_the_record_reaches_the_card(client):
    marker = "<b>[marker](//a.example)"
    subject = fhir.to(f"Patient/{marker}")
    document = hook_call(
        "patient-view",
        fhir.patient(id=marker, name=[{"text": marker}]),
        encounters=[stay(15, 10, id=marker) | {"subject": subject}, fhir.location(name=marker)],
        labs=[fhir.lab(id=marker, unit=marker, subject=subject)],
    )
    card = card_for(client, document)
    assert "marker" not in json.dumps(card)
    assert "Some hemoglobin results could not be used" in card["detail"]


def test_another_patients_data_is_refused(client):
    document = example_call()
    document["context"]["patientId"] = "someone-else"
    problem = refused(client.post(DISCHARGE, json=document), 412, "data_unavailable")
    assert "is not the patient of context.patientId" in problem.detail


def test_a_faulty_call_names_every_field(client):
    document = {"hook": "order-sign", "context": {"patientId": "1"}, "fhirAuthorization": {"a": 1}}
    problem = refused(client.post(DISCHARGE, json=document), 400, "invalid_input")
    expected = ["hook", "hookInstance", "context.userId", "context.encounterId", "fhirServer"]
    assert [error.field for error in problem.errors] == expected
    refused(client.post("/cds-services/other", json=example_call()), 404, "not_found")


@given(damaged(example_call()))
def test_a_damaged_call_is_answered_or_refused(server, document):
    assert server.client.post(DISCHARGE, json=document).status_code in (200, 400, 412, 422)


def test_the_example_in_the_openapi_document_gets_a_card(client):
    operation = client.get("/openapi.json").json()["paths"]["/cds-services/{service_id}"]["post"]
    example = operation["requestBody"]["content"]["application/json"]["example"]
    assert "readmission" in card_for(client, example)["summary"]


def test_a_listed_origin_may_call_from_a_browser(start_server):
    server = start_server(allow_anonymous=False, cors_origins=["https://ehr.example"])
    asking = {
        "Access-Control-Request-Method": "POST",
        "Access-Control-Request-Headers": "authorization, content-type",
    }
    for origin, allowed in (("https://ehr.example", True), ("https://other.example", False)):
        response = server.client.options(DISCHARGE, headers=asking | {"Origin": origin})
        assert (response.headers.get("access-control-allow-origin") == origin) is allowed
        assert response.is_success is allowed
