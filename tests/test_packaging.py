"""A wheel, and an install from a git URL, serve the demo outside the checkout."""

import json
import subprocess
import sys
import venv
import zipfile
from pathlib import Path

import pytest

from tests.service import live

ROOT = Path(__file__).parents[1]


def build_wheel(folder):
    command = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", folder, ROOT]
    subprocess.run(command, check=True, capture_output=True)
    return next(folder.glob("*.whl"))


def test_the_wheel_carries_every_file_of_the_packages(tmp_path):
    with zipfile.ZipFile(build_wheel(tmp_path)) as wheel:
        packed = set(wheel.namelist())
    wanted = {
        path.relative_to(ROOT).as_posix()
        for package in ("hemocast", "sampler", "training", "service")
        for path in (ROOT / package).rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }
    assert wanted - packed == set()
    assert {"hemocast/data/starter.hemocast", "hemocast/examples/history.json"} <= packed


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_install_serves_the_demo(source, tmp_path, monkeypatch):
    requirement = build_wheel(tmp_path) if source == "wheel" else f"git+{ROOT.as_uri()}"
    venv.create(tmp_path / "venv", with_pip=True)
    programs = tmp_path / "venv" / "bin"
    subprocess.run([programs / "pip", "install", "--quiet", requirement], check=True)

    monkeypatch.setattr(live, "COMMAND", [str(programs / "hemocast")])
    history = json.loads((ROOT / "examples" / "history.json").read_text("utf-8"))
    with (
        live.Replica(tmp_path / "log", "--demo") as replica,
        live.connect(replica.wait_until_ready().url) as client,
    ):
        answer = client.post("/v1/predictions", json=history).json()
        assert answer["model"]["intended_use"] == "demonstration"
        assert len(answer["trajectory"]["day"]) == 366
        assert [client.get(page).status_code for page in ("/", "/docs")] == [200, 200]

    training = subprocess.run(
        [programs / "hemocast", "train", tmp_path], cwd=tmp_path, capture_output=True, text=True
    )
    assert training.returncode == 1
    assert "pip install '.[train]'" in training.stderr
