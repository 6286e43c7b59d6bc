"""docs/api.md stays true."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from hemocast.forecast import Forecast
from tests.service.live import clean_environment

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "api.md").read_text("utf-8")


def test_it_names_every_route_and_field(client):
    for path, operations in client.get("/openapi.json").json()["paths"].items():
        if not path.startswith(("/fhir", "/cds-services")):
            for method in operations:
                assert f"`{method.upper()} {path}`" in PAGE
    for field in Forecast.model_fields:
        assert f"`{field}`" in PAGE


@pytest.mark.skipif(not shutil.which("curl"), reason="needs curl")
@pytest.mark.parametrize("command", re.findall(r"```sh\n(.*?)\n```", PAGE, re.DOTALL))
def test_its_examples_run(server, command):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    output = subprocess.check_output(
        command.replace("http://127.0.0.1:8000", server.url),
        shell=True,
        cwd=ROOT,
        env=clean_environment() | {"PATH": path, "no_proxy": "127.0.0.1"},
    )
    answer = json.loads(output)
    assert (answer["results"][0]["forecast"] if "results" in answer else answer)["readmission"]
