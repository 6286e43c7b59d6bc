"""Writes the fixtures of the first stored format: python -m tests.service.first_format

Every later release must read them, so once released they are never written again.
"""

import dataclasses
import gzip
import json
import tempfile
from pathlib import Path

from hemocast.archive import starter_model, write_model
from hemocast.settings import Settings
from hemocast.store import Store
from service.cds.openapi import CALL_REQUEST
from service.http.examples import TYPICAL
from tests.service.live import bearer, serving

FOLDER = Path(__file__).parents[1] / "fixtures" / "format-1"


def write_fixtures():
    FOLDER.mkdir(parents=True)
    starter = starter_model()
    draws = starter.arrays["draws"]
    thinned = {**starter.arrays, "draws": draws[:: len(draws) // 100]}
    model = dataclasses.replace(starter, arrays=thinned, validation=None)
    write_model(model, FOLDER / "model.hemocast")
    with tempfile.TemporaryDirectory() as folder:
        url = f"sqlite:///{folder}/hemocast.db"
        with Store(url) as store:
            store.upgrade()
            store.models.add(model, activate=True)
        with serving(Settings(database_url=url)) as server:
            key = server.store.keys.create("fixture", ["forecast", "read"])[1]
            client = server.client
            client.headers.update(bearer(key))
            retry = {"Idempotency-Key": "fixture"}
            body = json.dumps(TYPICAL)
            answer = client.post("/v1/predictions", content=body, headers=retry).json()
            client.get(f"/v1/predictions/{answer['id']}").raise_for_status()
            call = CALL_REQUEST["requestBody"]["content"]["application/json"]["example"]
            (card,) = client.post("/cds-services/hemocast-discharge", json=call).json()["cards"]
        with Store(url) as store:
            store.database.scrub()
        database = Path(folder, "hemocast.db").read_bytes()
    (FOLDER / "hemocast.db.gz").write_bytes(gzip.compress(database, mtime=0))
    facts = {
        "key": key,
        "request": body,
        "card": card["uuid"],
        **{name: answer[name] for name in ("id", "model", "readmission")},
    }
    (FOLDER / "contents.json").write_text(json.dumps(facts, indent=2) + "\n")


if __name__ == "__main__":
    write_fixtures()
