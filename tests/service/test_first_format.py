"""What the first release stored must work in every later one."""

import gzip
import json

import pytest

from hemocast.archive import read_model
from tests.service.first_format import FOLDER
from tests.service.live import bearer


@pytest.fixture
def contents():
    return json.loads((FOLDER / "contents.json").read_text())


def test_the_exported_model_keeps_its_id(contents):
    assert read_model(FOLDER / "model.hemocast").reference.model_dump() == contents["model"]


def test_the_database_upgrades_and_serves(start_server, tmp_path, contents):
    database = tmp_path / "first.db"
    database.write_bytes(gzip.decompress((FOLDER / "hemocast.db.gz").read_bytes()))
    server = start_server(database_url=f"sqlite:///{database}", allow_anonymous=False)
    client, path = server.client, f"/v1/predictions/{contents['id']}"
    client.headers.update(bearer(contents["key"]))

    assert client.get(path).json()["readmission"] == contents["readmission"]
    page = client.get(f"{path}/report").text
    assert f"{contents['readmission'][1]['probability']:.0%}" in page
    assert "Typical patient: " in page
    assert "Under 8 g/dL on day 7" in page
    assert len(client.get("/v1/predictions?patient_id=example-1").json()["items"]) == 2
    assert server.store.cards.get(contents["card"]).patient_id == "example-1"
    retry = {"Idempotency-Key": "fixture"}
    replayed = client.post("/v1/predictions", content=contents["request"], headers=retry)
    assert replayed.json()["id"] == contents["id"]

    # A later sampler may draw other random numbers, but from the same posterior.
    again = client.post(
        "/v1/predictions", json=client.get(f"{path}/audit").json()["history"]
    ).json()
    assert again["model"] == contents["model"]
    for now, then in zip(again["readmission"], contents["readmission"], strict=True):
        assert abs(now["probability"] - then["probability"]) <= 6 * then["mc_error"] + 1e-3
