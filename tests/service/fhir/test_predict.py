import json
from pathlib import Path

import pytest
from fhir.resources.R4B import get_fhir_model_class

from hemocast.fhir.viewpoint import PARAMETERS
from tests.hemocast.fhir import builders as fhir
from tests.service.live import numbers

EXAMPLE = json.loads((Path(__file__).parents[3] / "examples" / "fhir-bundle.json").read_text())
FHIR_JSON = "application/fhir+json"


def validated(response, kind, status=200):
    """The body, once an independent library has accepted it as that resource."""
    assert (response.status_code, response.headers["content-type"]) == (status, FHIR_JSON)
    body = response.json()
    assert body["resourceType"] == kind
    get_fhir_model_class(kind).model_validate(body)
    assert not any(value in (None, "", [], {}) for value in every_value(body))
    return body


def every_value(node):
    for child in node.values() if isinstance(node, dict) else node:
        yield child
        if isinstance(child, dict | list):
            yield from every_value(child)


def extensions(node, name):
    return [item for item in node["extension"] if item["url"].rpartition("/")[2] == name]


def predict(client, document=EXAMPLE, **query):
    return client.post("/fhir/$predict", json=document, params=query)


def test_the_assessment_holds_the_native_forecast_in_percentages(client):
    assessment = validated(predict(client), "RiskAssessment")
    forecast = client.get(f"/v1/predictions/{assessment['id']}").json()
    native = client.post("/v1/predictions", json=EXAMPLE, headers={"Content-Type": FHIR_JSON})
    assert numbers(forecast) == numbers(native.json())

    found = {}
    for item in assessment["prediction"]:
        interval = extensions(item, "credible-interval-90")[0]["valueRange"]
        key = (
            item["outcome"]["coding"][0]["code"],
            extensions(item, "within-days")[0]["valueInteger"],
        )
        found[key] = [
            item["probabilityDecimal"],
            interval["low"]["value"],
            interval["high"]["value"],
        ]
    risks = forecast | {"recovery": forecast["recovery"]["within"]}
    assert found == {
        (outcome, risk["within_days"]): pytest.approx(
            [100 * risk[name] for name in ("probability", "lower", "upper")], abs=1e-3
        )
        for outcome in ("readmission", "recovery", "death")
        for risk in risks[outcome]
    }
    assert len(found) == 15
    assert assessment["prediction"][1]["whenPeriod"] == {
        "start": "2026-05-12T16:30:00Z",
        "end": "2026-06-11T16:30:00Z",
    }
    assert assessment["subject"] == {"reference": "Patient/example-7"}
    assert assessment["encounter"] == {"reference": "Encounter/stay-1"}


def test_the_model_the_trajectory_and_the_warnings_are_attached(client, starter):
    assessment = predict(client).json()
    forecast = client.get(f"/v1/predictions/{assessment['id']}").json()
    assert assessment["method"]["coding"][0]["code"] == starter.id
    assert assessment["note"][0]["text"] == starter.notice
    codes = [item["extension"][0]["valueCode"] for item in extensions(assessment, "warning")]
    assert codes == [warning["code"] for warning in forecast["warnings"]]
    assert "look_alike_lab" in codes

    series = {item["code"]["coding"][0]["code"]: item for item in assessment["contained"]}
    median = series["hemoglobin-quantile-0.5"]["valueSampledData"]["data"].split()
    expected = forecast["trajectory"]["quantiles"]["0.5"]
    assert list(map(float, median)) == pytest.approx(expected, abs=0.0051)
    linked = {item["valueReference"]["reference"] for item in extensions(assessment, "trajectory")}
    assert linked == {f"#{item['id']}" for item in assessment["contained"]}


def test_a_forecast_that_is_filed_in_the_record_is_not_read_back_as_a_result(client):
    filed = EXAMPLE | {"entry": [*EXAMPLE["entry"], {"resource": predict(client).json()}]}
    again, first = (predict(client, record).json() for record in (filed, EXAMPLE))
    assert again["prediction"] == first["prediction"]
    assert again["note"] == first["note"]


def test_query_and_operation_parameters_agree(client):
    given = [
        {"name": "record", "resource": EXAMPLE},
        {"name": "as_of", "valueDateTime": "2026-05-20T09:00:00+02:00"},
        {"name": "horizon_days", "valueInteger": 30},
        {"name": "quantiles", "valueDecimal": 0.1},
        {"name": "quantiles", "valueDecimal": 0.9},
    ]
    by_body = predict(client, {"resourceType": "Parameters", "parameter": given}).json()
    query = "as_of=2026-05-20T09:00:00+02:00&horizon_days=30&quantiles=0.1,0.9&_format=json"
    by_query = validated(client.post(f"/fhir/$predict?{query}", json=EXAMPLE), "RiskAssessment")
    assert by_query | {"id": None} == by_body | {"id": None}
    assert by_query["occurrenceDateTime"] == "2026-05-20T07:00:00Z"
    assert len(by_query["prediction"]) == 6


def test_the_least_record_and_the_shortest_horizon_give_a_valid_resource(client):
    record = fhir.bundle(fhir.patient(id=None), fhir.encounter(None))
    assessment = validated(predict(client, record, horizon_days=1), "RiskAssessment")
    assert assessment["subject"]["type"] == "Patient"


def test_a_records_text_stays_text_in_the_notes(client):
    marked = fhir.lab(id="[x](//a.example)<b>", unit="*")
    record = fhir.bundle(fhir.patient(), fhir.encounter(), marked)
    notes = " ".join(note["text"] for note in predict(client, record).json()["note"])
    assert r"\[x\](//a.example)\<b\> ('\*')" in notes


def test_a_retry_gets_the_first_answer(client):
    first, second = (
        client.post("/fhir/$predict", json=EXAMPLE, headers={"Idempotency-Key": "fhir-retry"})
        for _ in range(2)
    )
    assert (second.json(), second.headers["idempotent-replayed"]) == (first.json(), "true")


@pytest.mark.parametrize(
    ("request_", "status", "code", "words"),
    [
        ({"content": b"{"}, 422, "invalid", "not valid JSON"),
        ({"json": {"patient": {}}}, 422, "invalid", "send a Bundle"),
        ({"json": EXAMPLE, "params": {"asof": "2026-06-01"}}, 422, "invalid", "'as_of'"),
        ({"json": EXAMPLE, "params": {"as_of": "2028-01-01"}}, 422, "business-rule", "365"),
        ({"json": EXAMPLE, "params": {"trajectories": 10**6}}, 422, "too-costly", "at most"),
        (
            {"json": fhir.bundle(fhir.patient(), fhir.patient(id="q"))},
            422,
            "invalid",
            "one patient",
        ),
        (
            {"json": EXAMPLE, "headers": {"Accept": "application/fhir+xml"}},
            406,
            "not-supported",
            "JSON",
        ),
    ],
)
def test_an_error_is_an_operation_outcome(client, request_, status, code, words):
    outcome = validated(client.post("/fhir/$predict", **request_), "OperationOutcome", status)
    [issue] = outcome["issue"]
    assert (issue["severity"], issue["code"]) == ("error", code)
    assert words in issue["diagnostics"]


def test_the_server_describes_its_operation(client):
    statement = validated(client.get("/fhir/metadata"), "CapabilityStatement")
    operation = validated(client.get("/fhir/OperationDefinition/predict"), "OperationDefinition")
    assert statement["fhirVersion"] == "4.0.1"
    assert statement["rest"][0]["operation"] == [
        {"name": "predict", "definition": operation["url"]}
    ]
    names = {item["name"] for item in operation["parameter"]} - {"record", "return"}
    assert set(PARAMETERS) - names == {"sample_paths", "date_order", "thresholds", "explain"}
    assert names < set(PARAMETERS)
