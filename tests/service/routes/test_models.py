import dataclasses
import itertools
from concurrent.futures import ThreadPoolExecutor
from threading import Event

from sqlalchemy import insert, update

from hemocast.store.columns import now
from hemocast.store.schema import activations, models
from tests.service.live import eventually, metric, refused


def serving(server):
    return server.client.get("/health/ready").json().get("model")


def test_cards_describe_the_models(client, starter):
    listing = client.get("/v1/models").json()
    card = client.get(f"/v1/models/{starter.id}").json()
    assert listing == {"items": [card], "active": starter.id}
    assert (card["notice"], card["cohort"]["patients"]) == (starter.notice, 89)
    assert card["diagnostics"]["converged"]
    refused(client.get("/v1/models/none"), 404, "not_found")


def test_with_no_model_it_is_not_ready_and_says_how_to_get_one(start_server, starter, history):
    server = start_server(with_model=False)
    assert server.client.get("/health/live").status_code == 200
    for response in (
        server.client.get("/health/ready"),
        server.client.post("/v1/predictions", json=history),
        server.client.post("/v1/predictions/batch", json=[history]),
    ):
        assert "hemocast train" in refused(response, 503, "no_active_model").detail
    server.store.models.add(starter, activate=True)
    eventually(lambda: serving(server) == starter.id)


def test_demo_leaves_an_active_model_alone(start_server, other_model):
    first = start_server()
    first.store.models.add(other_model, activate=True)
    demo = start_server(database_url=first.runtime.settings.database_url, demo=True)
    assert serving(demo) == other_model.id


def test_replicas_follow_a_switch_and_a_roll_back_with_no_failed_request(
    start_server, database_url, starter, other_model, history
):
    replicas = [start_server(database_url=database_url) for _ in range(2)]
    finished, seen = Event(), [[], []]

    def ask(replica, models_seen):
        while not finished.is_set():
            answer = replica.client.post("/v1/readmission-risk", json=history).raise_for_status()
            assert answer.json()["id"]
            models_seen.append(answer.json()["model"]["id"])

    with ThreadPoolExecutor(2) as pool:
        asking = pool.map(ask, replicas, seen)
        try:
            for model in (starter, other_model, starter):
                replicas[0].store.models.add(model, activate=True)
                eventually(lambda id=model.id: all(each[-1:] == [id] for each in seen))
        finally:
            finished.set()
        list(asking)
    for each in seen:
        assert [id for id, _ in itertools.groupby(each)] == [starter.id, other_model.id, starter.id]


def test_a_request_may_name_a_model_that_is_not_active(start_server, other_model, history):
    server = start_server()
    server.store.models.add(other_model)
    history["options"] = {"model": other_model.id}
    answer = server.client.post("/v1/readmission-risk", json=history).json()
    assert answer["model"] == other_model.reference.model_dump()


def test_a_damaged_model_is_refused_and_the_previous_one_serves(start_server, starter, other_model):
    server = start_server()
    server.store.models.add(other_model)
    with server.store.database.writing() as connection:
        damage = update(models).where(models.c.id == other_model.id)
        connection.execute(damage.values(archive=b"rot", checksum="rot"))
        connection.execute(insert(activations).values(model_id=other_model.id, activated_at=now()))
    eventually(lambda: metric(server, "active_model_refused") == 1)
    restarted = start_server(database_url=server.runtime.settings.database_url)
    assert serving(server) == serving(restarted) == starter.id
    assert server.client.get("/v1/models").json()["active"] == starter.id

    server.store.models.add(other_model)
    eventually(lambda: serving(server) == other_model.id)
    eventually(lambda: metric(server, "active_model_refused") == 0)


def test_a_model_that_the_sampler_cannot_use_is_refused_too(start_server, starter):
    server = start_server()
    server.store.models.add(dataclasses.replace(starter, arrays={}), activate=True)
    eventually(lambda: metric(server, "active_model_refused") == 1)
    assert serving(server) == starter.id
