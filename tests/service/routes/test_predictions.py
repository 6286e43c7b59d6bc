import gzip
import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from hemocast.forecast import Forecast, ReadmissionForecast
from service.http.examples import BUNDLE, MINIMAL
from tests.service.live import numbers, refused


def test_a_forecast_has_every_part_and_the_demonstrations_notice(client, history, starter):
    response = client.post("/v1/predictions", json=history)
    forecast = Forecast.model_validate_json(response.content)
    assert json.loads(forecast.model_dump_json()) == response.json()
    assert [risk.within_days for risk in forecast.readmission] == [7, 30, 90, 180, 365]
    assert forecast.trajectory.day == list(range(366))
    assert (forecast.model.id, forecast.model.intended_use) == (starter.id, "demonstration")
    assert "not for clinical decisions" in forecast.model.notice.lower()
    assert response.headers["cache-control"] == "no-store"


def test_the_risk_route_leaves_out_the_trajectory(client, history, starter):
    answer = client.post("/v1/readmission-risk", json=history).json()
    assert answer.keys() == ReadmissionForecast.model_fields.keys()
    assert answer["model"]["notice"] == starter.notice


def test_the_numbers_depend_on_the_seed_and_not_on_what_else_is_running(client, history):
    def ask(seed):
        return numbers(client.post(f"/v1/predictions?seed={seed}", json=history).json())

    alone = [ask(1), ask(2)]
    assert alone[0]["trajectory"] != alone[1]["trajectory"]
    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(ask, [1, 2] * 3)) == alone * 3


def test_a_bundle_takes_its_options_from_the_query(client):
    answer = client.post(
        "/v1/predictions?as_of=2026-06-20T00:00:00Z&horizon_days=30&seed=5",
        content=json.dumps(BUNDLE),
        headers={"content-type": "application/fhir+json"},
    ).json()
    assert (answer["as_of"], answer["diagnostics"]["seed"]) == ("2026-06-20T00:00:00Z", 5)
    assert answer["trajectory"]["day"][-1] == 30


def test_the_query_overrides_only_the_options_that_it_names(client, history):
    history["options"] = {"seed": 3, "horizon_days": 10}
    answer = client.post("/v1/predictions?seed=4", json=history).json()
    assert (answer["diagnostics"]["seed"], answer["trajectory"]["day"][-1]) == (4, 10)
    problem = refused(client.post("/v1/predictions?sead=4", json=history), 422, "invalid_input")
    assert "sead" in problem.detail


@pytest.mark.parametrize(
    ("encode", "headers"),
    [
        (str.encode, {"content-type": "application/x-www-form-urlencoded"}),
        (lambda text: text.encode("utf-16"), {}),
        (lambda text: gzip.compress(text.encode("utf-8-sig")), {"content-encoding": "gzip"}),
    ],
)
def test_a_body_is_read_as_people_send_it(client, history, encode, headers):
    clean = client.post("/v1/readmission-risk", json=history).json()
    body = encode(json.dumps(history))
    sent = client.post("/v1/readmission-risk", content=body, headers=headers).json()
    assert numbers(sent) == numbers(clean)


@pytest.mark.parametrize(
    ("old", "new", "field"),
    [
        ("12.4", "NaN", "hemoglobin[0].value"),
        ("12.4", "1e999", "hemoglobin[0].value"),
        ("12.4", "37.2", "hemoglobin[0].value"),
        ("2026-02-12", "2026-02-01", "stays[0].discharged"),
        ("charlson", "charlsen", "patient.charlsen"),
        ("example-1", "\\u0000", "patient.id"),
        ("example-1", "\\ud800", "patient.id"),
        ('"patient"', '"options": {"model": "none"}, "patient"', "options.model"),
    ],
)
def test_bad_input_is_refused_by_field(client, history, old, new, field):
    body = json.dumps(history).replace(old, new)
    problem = refused(client.post("/v1/predictions", content=body), 422, "invalid_input")
    assert [error.field for error in problem.errors] == [field]
    assert field in problem.detail


@pytest.mark.parametrize("body", [b"", b"{", b"null", b"[]", b"\xff\xfe\x00"])
def test_what_is_no_history_is_refused(client, body):
    refused(client.post("/v1/predictions", content=body), 422, "invalid_input")


def test_a_child_is_outside_the_population(client, history):
    history["patient"]["age"] = 9
    refused(client.post("/v1/predictions", json=history), 422, "outside_population")


def test_other_errors_are_problem_documents_too(client):
    refused(client.get("/v1/nothing"), 404, "not_found")
    wrong_method = client.put("/v1/predictions")
    refused(wrong_method, 405, "method_not_allowed")
    assert wrong_method.headers["allow"] == "GET, POST, DELETE"
    assert client.get("/v1/predictions/batch").headers["allow"] == "POST"
    xml = {"content-type": "application/fhir+xml"}
    refused(client.post("/v1/predictions", headers=xml), 415, "unsupported_media_type")
    broken = client.post("/v1/predictions", content=b"{}", headers={"content-encoding": "gzip"})
    refused(broken, 400, "bad_encoding")


def test_errors_under_fhir_are_operation_outcomes(client):
    response = client.get("/fhir/Nothing")
    assert response.headers["content-type"] == "application/fhir+json"
    assert response.json()["issue"][0]["code"] == "not-found"


def test_a_batch_answers_each_history_as_it_would_alone(client, history):
    batch = {"histories": [history, {"patient": {}}, BUNDLE, MINIMAL]}
    results = client.post("/v1/predictions/batch", json=batch).json()["results"]
    assert [(each["index"], each["status"]) for each in results] == list(
        enumerate([200, 422, 200, 200])
    )
    assert "patient.sex" in results[1]["error"]["detail"]
    first = results[0]["forecast"]
    assert numbers(first) == numbers(client.post("/v1/predictions", json=history).json())
    assert client.get(f"/v1/predictions/{first['id']}").json() == first


def test_a_value_that_is_not_a_number_fails_only_its_own_history(client, history):
    good = json.dumps(history)
    body = f'{{"histories": [{good.replace("12.4", "NaN")}, {good}]}}'
    results = client.post("/v1/predictions/batch", content=body).json()["results"]
    assert [each["status"] for each in results] == [422, 200]
    assert results[0]["error"]["errors"][0]["field"] == "hemoglobin[0].value"


def test_a_batch_may_be_ndjson_with_a_broken_line(client, history):
    body = f"{json.dumps(history)}\r\n\r\n{{broken\r\n{json.dumps(MINIMAL)}"
    response = client.post(
        "/v1/predictions/batch", content=body, headers={"content-type": "application/x-ndjson"}
    )
    assert [each["status"] for each in response.json()["results"]] == [200, 422, 200]


@pytest.mark.parametrize("batch", [[], {"histories": {}}, MINIMAL])
def test_a_batch_of_the_wrong_shape_is_refused(client, batch):
    problem = refused(client.post("/v1/predictions/batch", json=batch), 422, "invalid_input")
    assert problem.errors[0].field == "histories"


def test_every_example_in_the_openapi_document_works(client):
    sent = 0
    for path, operations in client.get("/openapi.json").json()["paths"].items():
        contents = operations.get("post", {}).get("requestBody", {}).get("content", {})
        for media_type, content in contents.items() if path.startswith("/v1/") else ():
            named = [example["value"] for example in content.get("examples", {}).values()]
            for example in named or [content["example"]]:
                response = client.post(path, json=example, headers={"content-type": media_type})
                assert response.status_code == 200, response.text
                assert '"error":{' not in response.text
                sent += 1
    assert sent >= 7
