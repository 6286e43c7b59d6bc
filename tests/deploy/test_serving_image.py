"""What the serving image leaves out, without building it. `make image-test` runs the real one."""

import json
import subprocess
import sys
from pathlib import Path

from tests.service import live
from tests.service.cds.ehr import DISCHARGE, example_call

EXAMPLES = Path(__file__).parents[2] / "examples"
LEFT_OUT = ["arviz", "arviz_stats", "duckdb", "matplotlib", "pandas", "scipy", "sklearn"]
WITHOUT = f"import sys; sys.modules.update(dict.fromkeys({LEFT_OUT}))"
COMMAND = [sys.executable, "-c", f"{WITHOUT}; from service.cli import main; main()"]


def test_the_service_needs_none_of_the_trainers_libraries(tmp_path, monkeypatch):
    monkeypatch.setattr(live, "COMMAND", COMMAND)
    history = json.loads((EXAMPLES / "history.json").read_bytes())
    with (
        live.Replica(tmp_path / "log", "--demo") as replica,
        live.connect(replica.wait_until_ready().url) as client,
    ):
        for route, body in {
            "/v1/predictions": history,
            "/v1/predictions/report": history,
            "/fhir/$predict": json.loads((EXAMPLES / "fhir-bundle.json").read_bytes()),
            DISCHARGE: example_call(),
        }.items():
            assert client.post(route, json=body).status_code == 200, route


def test_training_says_what_it_lacks(tmp_path):
    run = subprocess.run([*COMMAND, "train", "."], cwd=tmp_path, capture_output=True, text=True)
    assert (run.returncode, "'train' extra" in run.stderr) == (1, True), run.stderr
