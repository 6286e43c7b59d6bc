import dataclasses
import json
import socket
import sys
from pathlib import Path

from sqlalchemy import update

from hemocast.archive import encode_model, write_model
from hemocast.store.schema import forecasts
from tests.service.live import bearer


def test_models_move_between_databases(hemocast, monkeypatch, database_url, starter, other_model):
    def active():
        cards = json.loads(hemocast("models", "list", "--json").out)
        return [card["id"] for card in cards if card["active"]]

    assert "hemocast train" in hemocast("models", "list").err
    hemocast("models", "import", "--demo", "--activate")
    hemocast("models", "export", "active", "starter.hemocast")
    assert Path("starter.hemocast").read_bytes() == encode_model(starter)

    monkeypatch.setenv("HEMOCAST_DATABASE_URL", database_url.replace("hemocast.db", "other.db"))
    assert "is now at" in hemocast("db", "upgrade").out
    assert "was already at" in hemocast("db", "upgrade").out
    hemocast("models", "import", "starter.hemocast", "--activate")
    assert starter.notice in hemocast("models", "show").out
    assert "none to go back to" in hemocast("models", "activate", "--previous", code=1).err

    unconverged = dataclasses.replace(other_model, diagnostics={"converged": False})
    write_model(unconverged, "other.hemocast")
    hemocast("models", "import", "other.hemocast")
    assert "--force" in hemocast("models", "activate", other_model.id, code=1).err
    hemocast("models", "activate", other_model.id, "--force")
    assert active() == [other_model.id]
    hemocast("models", "activate", "--previous")
    assert active() == [starter.id]
    assert len(hemocast("models", "list").out.splitlines()) == 3


def test_a_bad_model_file_is_not_stored(hemocast, starter):
    Path("cut.hemocast").write_bytes(encode_model(starter)[:-100])
    write_model(dataclasses.replace(starter, arrays={}), "empty.hemocast")
    assert "damaged" in hemocast("models", "import", "cut.hemocast", code=1).err
    assert "cannot forecast" in hemocast("models", "import", "empty.hemocast", code=1).err
    assert hemocast("models", "list", "--json").lines() == [[]]


def test_a_key_is_printed_once_and_works_until_revoked(hemocast, start_server, monkeypatch):
    server = start_server(allow_anonymous=False)
    monkeypatch.setenv("HEMOCAST_DATABASE_URL", server.runtime.settings.database_url)
    secret = hemocast("keys", "create", "ward [4]", "--scope", "read,forecast").out.strip()
    (key,) = json.loads(hemocast("keys", "list", "--json").out)
    assert (key["name"], key["scopes"]) == ("ward [4]", "forecast,read")
    assert secret not in hemocast("keys", "list").out
    assert server.client.get("/v1/models", headers=bearer(secret)).status_code == 200
    hemocast("keys", "revoke", key["id"])
    assert server.client.get("/v1/models", headers=bearer(secret)).status_code == 401


def test_an_auditor_finds_reproduces_and_deletes(hemocast, start_server, monkeypatch, history):
    server = start_server()
    monkeypatch.setenv("HEMOCAST_DATABASE_URL", server.runtime.settings.database_url)
    answer = server.client.post("/v1/predictions?seed=8", json=history).json()
    id = answer["id"]
    assert id in hemocast("audit", "list", "example-1").out
    assert json.loads(hemocast("audit", "show", id).out)["answer"] == answer
    assert "exactly" in hemocast("audit", "reproduce", id).out

    answer["readmission"][1]["probability"] += 0.01
    with server.store.database.writing() as connection:
        connection.execute(update(forecasts).values(answer=json.dumps(answer).encode()))
    assert "differs in: readmission" in hemocast("audit", "reproduce", id, code=1).err

    assert "Deleted 1 forecast" in hemocast("audit", "delete", "example-1", "--yes").out
    hemocast("audit", "show", id, code=1)
    log = hemocast("audit", "log", "example-1").out.splitlines()[1:]
    assert [line.split()[4] for line in log] == [
        "delete",
        "reproduce",
        "reproduce",
        "audit",
        "list",
    ]


def test_a_missing_extra_is_named(hemocast, monkeypatch):
    monkeypatch.setitem(sys.modules, "psycopg", None)
    monkeypatch.setenv("HEMOCAST_DATABASE_URL", "postgresql:///unused")
    assert "'postgres' extra" in hemocast("models", "list", code=1).err


def test_a_port_in_use_is_explained(hemocast):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "--port" in hemocast("serve", "--port", taken.getsockname()[1], code=1).err
