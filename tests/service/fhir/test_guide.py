"""The integration guide's commands run, and print what it says they print."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from hemocast.mapping import load_mapping
from hemocast.settings import Settings
from tests.service.live import clean_environment

ROOT = Path(__file__).parents[3]


def blocks(page, language=r"\w+"):
    text = (ROOT / "docs" / page).read_text("utf-8")
    return re.findall(rf"```({language})\n(.*?)\n```", text, re.DOTALL)


@pytest.mark.skipif(not shutil.which("curl"), reason="needs curl")
def test_the_guide_runs_from_top_to_bottom(server, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    outputs = []
    for language, block in blocks("integration.md"):
        if language == "text":
            assert [line for line in block.splitlines() if line not in outputs[-1]] == []
            continue
        run = subprocess.run(
            ["sh", "-ec", block.replace("http://127.0.0.1:8000", server.url)],
            cwd=tmp_path,
            env=clean_environment() | {"PATH": path, "no_proxy": "127.0.0.1"},
            capture_output=True,
            text=True,
        )
        assert run.returncode == 0, run.stderr
        outputs.append(run.stdout + run.stderr)
    assert ["unmapped_lab" in output for output in outputs[2:4]] == [True, False]
    assert len((tmp_path / "cohort" / "hemoglobin.csv").read_text().splitlines()) == 1 + 6


def test_the_reference_pages_examples_are_valid(tmp_path):
    [(_, toml)] = blocks("mapping.md", "toml")
    (tmp_path / "site.toml").write_text(toml)
    assert "4 West Medical ICU" in load_mapping(tmp_path / "site.toml").fhir.icu_location_names
    [(_, clients)] = blocks("cds-hooks.md", "json")
    settings = Settings(cds_clients=clients, public_url="https://hemocast.hospital.example")
    assert settings.cds_clients[0].issuer == json.loads(clients)[0]["issuer"]
