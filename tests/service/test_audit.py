import dataclasses
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

from tests.databases import postgres
from tests.service.live import eventually, metric, numbers, refused


def test_an_answer_can_be_fetched_listed_reproduced_and_deleted(
    start_server, database_url, history
):
    server = start_server(database_url=database_url, time_zone="America/Chicago")
    client = server.client
    history["hemoglobin"].append({"time": "2026-06-07T06:00", "value": 90, "unit": "g/L"})
    full = client.post("/v1/predictions", json=history, headers={"x-request-id": "trace-1"})
    risk = client.post("/v1/readmission-risk", json=history).json()
    path = f"/v1/predictions/{full.json()['id']}"
    assert client.get(path).content == full.content
    assert client.get(f"/v1/predictions/{risk['id']}").json() == risk

    query = {"patient_id": "example-1", "limit": 1}
    first = client.get("/v1/predictions", params=query).json()
    second = client.get("/v1/predictions", params=query | {"cursor": first["next_cursor"]}).json()
    assert [item["id"] for item in first["items"] + second["items"]] == [risk["id"], path[-36:]]
    assert second["next_cursor"] is None

    audit = client.get(f"{path}/audit").json()
    assert (audit["caller"], audit["request_id"], audit["seed"]) == ("anonymous", "trace-1", 1)
    assert audit["history"]["options"]["model"] == audit["model_id"] == risk["model"]["id"]
    elsewhere = start_server(time_zone="Asia/Tokyo").client
    again = elsewhere.post("/v1/predictions", json=audit["history"])
    assert numbers(again.json()) == numbers(full.json())

    assert client.delete(f"/v1/predictions/{risk['id']}").json()["forecasts"] == 1
    assert client.delete("/v1/predictions?patient_id=example-1").json()["forecasts"] == 1
    refused(client.get(path), 404, "not_found")
    actions = [entry.action for entry in reversed(server.store.access_log.entries("example-1"))]
    assert actions == ["read", "read", "list", "list", "audit", "delete", "delete"]


def test_a_retry_gets_the_first_answer_even_when_they_overlap(
    start_server, database_url, history, stall
):
    client = start_server(database_url=database_url, workers=2).client
    history["patient"]["id"] = "stall"

    def post(path="/v1/predictions"):
        return client.post(path, json=history, headers={"idempotency-key": "one"})

    with ThreadPoolExecutor(2) as pool:
        overlapping = [pool.submit(post) for _ in range(2)]
        eventually(lambda: len(stall.arrivals) == 2)
        stall.release()
    responses = [*(each.result() for each in overlapping), post()]
    assert len({response.content for response in responses}) == 1
    assert sum("idempotent-replayed" in response.headers for response in responses) == 2
    assert len(client.get("/v1/predictions?patient_id=stall").json()["items"]) == 1

    refused(post("/v1/readmission-risk"), 422, "idempotency_key_reused")
    history["patient"]["age"] += 1
    refused(post(), 422, "idempotency_key_reused")


def test_a_batch_is_safe_to_retry(client, history):
    def ids():
        response = client.post(
            "/v1/predictions/batch", json=[history] * 2, headers={"idempotency-key": "batch"}
        )
        return [result["forecast"]["id"] for result in response.json()["results"]]

    first = ids()
    assert len(set(first)) == 2
    assert ids() == first


def test_the_service_deletes_what_is_past_retention(start_server, history):
    first = start_server()
    id = first.client.post("/v1/readmission-risk", json=history).json()["id"]
    stored = first.store.forecasts.get(id)
    old = dataclasses.replace(stored, id="old", created_at=stored.created_at - timedelta(days=8))
    first.store.forecasts.add(old, "example-1")
    start_server(database_url=first.runtime.settings.database_url, retention_days=7)
    eventually(lambda: first.store.forecasts.get("old") is None)
    assert first.store.forecasts.get(id) == stored


def test_forecasts_go_on_through_an_outage_and_storage_resumes(start_server, history):
    url = postgres().new_database()
    lenient = start_server(database_url=url, allow_anonymous=False)
    strict = start_server(database_url=url, strict_audit=True)
    key, revoked = lenient.key("forecast", "read"), lenient.key()
    lenient.store.keys.revoke(lenient.store.keys.list()[-1].id)
    credentials = lenient.runtime.credentials
    eventually(
        lambda: sorted(k.state for k in credentials._remembered.values()) == ["active", "revoked"]
    )

    def post(server, headers=key):
        return server.client.post("/v1/readmission-risk", json=history, headers=headers)

    before = post(lenient).json()
    with postgres().stopped():
        during = post(lenient).json()
        assert during["id"] is None
        assert during["warnings"][-1]["code"] == "not_stored"
        assert numbers(during) == numbers(before)
        refused(post(strict), 503, "database_unavailable")

        eventually(lambda: metric(lenient, "database_up") == metric(strict, "database_up") == 0)
        assert post(lenient).json()["id"] is None
        refused(post(lenient, revoked), 401, "unauthorized")
        read = lenient.client.get(f"/v1/predictions/{before['id']}", headers=key)
        refused(read, 503, "database_unavailable")
        assert lenient.client.get("/v1/models", headers=key).json()["active"]
        assert lenient.client.get("/health/ready").json()["database"] == "down"
        assert strict.client.get("/health/ready").status_code == 503

        late = start_server(database_url=url, with_model=False)
        refused(late.client.get("/health/ready"), 503, "database_unavailable")

    for server in (lenient, strict, late):
        eventually(
            lambda server=server: server.client.get("/health/ready").json().get("database") == "up"
        )
        assert post(server).json()["id"]
    assert metric(lenient, "forecasts_unstored_total") == 2


def test_a_database_that_hangs_counts_as_down_until_it_answers(start_server, history):
    url = postgres().new_database()
    server = start_server(database_url=url, database_timeout_seconds=0.3)

    def post():
        return server.client.post("/v1/readmission-risk", json=history).json()

    with server.store.database.writing() as connection:
        connection.exec_driver_sql("LOCK TABLE forecasts, api_keys")
        assert post()["id"] is None
        eventually(lambda: post()["id"] is None and metric(server, "database_up") == 0)
    eventually(lambda: post()["id"])
