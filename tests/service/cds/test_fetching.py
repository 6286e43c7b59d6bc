import json
import logging

import httpx
import pytest

from hemocast.settings import Settings
from service.cds.fhir_client import is_listed
from tests.service.cds.ehr import DISCHARGE, TOKEN, example_call, fhir_server
from tests.service.live import refused, serving

FAILURE = {"resourceType": "OperationOutcome", "issue": [{"severity": "error", "code": "timeout"}]}
HEMOGLOBIN = "718-7"


@pytest.fixture(scope="module")
def servers(tmp_path_factory):
    url = f"sqlite:///{tmp_path_factory.mktemp('cds')}/hemocast.db"
    with fhir_server() as listed, fhir_server() as unlisted:
        settings = Settings(
            database_url=url, demo=True, fhir_servers=[listed.base], fhir_deadline_seconds=30
        )
        with serving(settings) as service:
            yield service.client, listed, unlisted


@pytest.fixture
def client(servers):
    return servers[0]


@pytest.fixture
def ehr(servers):
    servers[1].reset()
    return servers[1]


@pytest.fixture
def unlisted(servers):
    yield servers[2]
    assert servers[2].requests == []


def call(ehr, without=None, **prefetch):
    """The example call, less the prefetch keys in `without`: by default, all of them."""
    document = example_call()
    kept = {
        k: v for k, v in document["prefetch"].items() if without is not None and k not in without
    }
    access = {"access_token": TOKEN, "token_type": "Bearer"}
    return document | {
        "prefetch": kept | prefetch,
        "fhirServer": ehr.base,
        "fhirAuthorization": access,
    }


def forecast_of(client, document):
    response = client.post(DISCHARGE, json=document)
    assert response.status_code == 200, response.text
    [card] = response.json()["cards"]
    forecast = client.get(card["links"][0]["url"].partition("/report")[0]).json()
    return forecast | {"id": None}


def gaps(forecast):
    return [item["message"] for item in forecast["warnings"] if item["code"] == "not_fetched"]


def unavailable(client, document):
    return refused(client.post(DISCHARGE, json=document), 412, "data_unavailable").detail


def test_a_full_prefetch_needs_no_request(client, ehr):
    assert gaps(forecast_of(client, call(ehr, without=[]))) == []
    assert ehr.requests == []


def test_fetching_every_page_gives_the_forecast_of_a_full_prefetch(client, ehr, caplog):
    with caplog.at_level(logging.DEBUG):
        assert forecast_of(client, call(ehr)) == forecast_of(client, example_call())
    paths = [path for path, _ in ehr.requests]
    assert sum("_getpages=Observation" in path for path in paths) == 2
    assert "/fhir/Location/icu" in paths
    assert not any(headers["Cookie"] for _, headers in ehr.requests)
    assert TOKEN not in caplog.text
    assert "example-7" not in caplog.text


def test_a_prefetched_first_page_is_continued(client, ehr):
    first = ehr.answer(f"/fhir/Observation?code=http://loinc.org|{HEMOGLOBIN}")
    paged = forecast_of(client, call(ehr, without=[], hemoglobin=first))
    assert (paged, len(ehr.requests)) == (forecast_of(client, example_call()), 2)
    alone = example_call()
    alone["prefetch"]["hemoglobin"] = first
    assert "has more pages, and the call names no fhirServer" in unavailable(client, alone)


@pytest.mark.parametrize(
    "failed", [FAILURE, {"resourceType": "Bundle", "entry": [{"resource": FAILURE}]}, "123"]
)
def test_a_failed_prefetch_is_fetched_again(client, ehr, failed):
    retried = forecast_of(client, call(ehr, without=[], hemoglobin=failed))
    assert retried == forecast_of(client, example_call())


def test_null_means_that_there_is_nothing_to_fetch(client, ehr):
    response = client.post(DISCHARGE, json=call(ehr, without=[], hemoglobin=None, conditions=None))
    assert "No hemoglobin result was found" in response.json()["cards"][0]["detail"]
    assert ehr.requests == []


def test_the_patient_may_come_under_any_key(client, ehr):
    document = call(ehr, without=["patient"], pt=example_call()["prefetch"]["patient"])
    assert forecast_of(client, document)["patient_id"] == "example-7"
    assert ehr.requests == []


def test_the_stay_being_ended_is_read_if_the_search_lacks_it(client, ehr):
    document = call(ehr, without=[])
    del document["prefetch"]["encounters"]["entry"][1]
    assert forecast_of(client, document) == forecast_of(client, example_call())
    ehr.faults = {"Encounter/": 404}
    assert "context.encounterId: is not among" in unavailable(client, document)


@pytest.mark.parametrize("where", ["Patient/", HEMOGLOBIN, "offset=4", "Location/icu"])
@pytest.mark.parametrize(
    ("fault", "words"),
    [(500, "answered 500"), (403, "answered 403"), ("hang up", "failed"), (b"<html>", "JSON")],
)
def test_required_data_that_fails_is_a_412(client, ehr, where, fault, words):
    ehr.faults = {where: fault}
    detail = unavailable(client, call(ehr))
    assert words in detail
    assert TOKEN not in detail


@pytest.mark.parametrize("where", [HEMOGLOBIN, "offset=4", "Location/icu"])
def test_an_error_sent_with_status_200_is_a_412(client, ehr, where):
    ehr.faults = {where: json.dumps(FAILURE).encode()}
    assert "error" in unavailable(client, call(ehr))


def test_optional_data_that_fails_is_unknown_with_a_warning(client, ehr):
    ehr.faults = {"Condition": 403, "Location/ward": 500}
    [message] = gaps(forecast_of(client, call(ehr)))
    assert "conditions (the FHIR server answered 403)" in message


def test_a_server_that_stalls_is_cut_off_at_the_deadline(start_server, ehr):
    client = start_server(fhir_servers=[ehr.base], fhir_deadline_seconds=0.3).client
    for fault in ("stall", "drip"):
        ehr.faults = {"": fault}
        assert "took over 0.3 s" in unavailable(client, call(ehr, without=["hemoglobin"]))
    [message] = gaps(forecast_of(client, call(ehr, without=["medications"])))
    assert "medications (the FHIR server took over" in message


def test_pages_and_bytes_are_bounded(start_server, ehr):
    client = start_server(
        fhir_servers=[ehr.base], fhir_deadline_seconds=30, fhir_max_pages=2, max_body_bytes=50_000
    ).client
    assert "over 2 pages" in unavailable(client, call(ehr))
    ehr.faults = {"Patient/": b" " * 60_000}
    assert "MAX_BODY_BYTES" in unavailable(client, call(ehr, without=["patient"]))


def test_an_unlisted_server_is_never_asked(client, ehr, unlisted):
    assert "not in HEMOCAST_FHIR_SERVERS" in unavailable(client, call(unlisted))
    assert gaps(forecast_of(client, call(unlisted, without=["sofa"])))
    ehr.link_base = unlisted.base
    assert "a link leads outside" in unavailable(client, call(ehr))
    ehr.faults = {"Patient/": ("redirect", f"{unlisted.base}/Patient/example-7")}
    assert "answered 302" in unavailable(client, call(ehr, without=["patient"]))


def test_an_absolute_reference_is_read_from_the_listed_server(client, ehr, unlisted):
    stay = next(body for body in ehr.resources if body["id"] == "stay-1")
    stay["location"][0]["location"]["reference"] = f"{unlisted.base}/Location/icu"
    assert forecast_of(client, call(ehr)) == forecast_of(client, example_call())


@pytest.mark.parametrize("name", ["a&code=x", "a,b", "..", "a/b", "a b"])
def test_only_a_fhir_id_goes_into_an_address(client, ehr, name):
    document = call(ehr)
    document["context"]["patientId"] = name
    assert "not a FHIR id" in unavailable(client, document)
    assert ehr.requests == []


def test_a_token_cannot_add_a_header(client, ehr):
    document = call(ehr) | {"fhirAuthorization": {"access_token": "a\r\nX: y"}}
    assert "not a bearer token" in unavailable(client, document)
    assert ehr.requests == []


@pytest.mark.parametrize(
    ("address", "listed"),
    [
        ("https://ehr.example/fhir", True),
        ("https://EHR.example:443/fhir/Patient/1", True),
        ("https://ehr.example/fhir?_getpages=1", True),
        ("http://ehr.example/fhir/", False),
        ("https://ehr.example:8443/fhir/", False),
        ("https://ehr.example.other.example/fhir/", False),
        ("https://user@ehr.example/fhir/", False),
        ("https://ehr.example/fhir2/", False),
        ("https://ehr.example/fhir/../admin", False),
        ("https://ehr.example/fhir/%2e%2e/admin", False),
        ("https://ehr.example/fhir/..;/admin", False),
    ],
)
def test_which_addresses_are_under_a_base(address, listed):
    assert is_listed(httpx.URL(address), ["https://ehr.example/fhir"]) is listed


def test_fetched_pages_that_fall_short_of_the_total_are_reported(client, ehr):
    first = ehr.answer(f"/fhir/Observation?code=http://loinc.org|{HEMOGLOBIN}")
    document = call(ehr, without=[], hemoglobin=first | {"total": first["total"] + 1})
    warnings = forecast_of(client, document)["warnings"]
    assert [item["code"] for item in warnings if item["left_out"]] == ["incomplete_search"]
