"""The README's request and the training page's commands run, and no link is broken."""

import json
import os
import re
import shlex
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from tests.service.live import COMMAND, Replica, clean_environment

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), flags=re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for link in re.findall(r'(?:\]\(|src=")([^)":]+)[)"]', page.read_text("utf-8")):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_readme_leads_to_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


@pytest.mark.skipif(not shutil.which("curl"), reason="needs curl")
def test_the_readmes_request_is_answered(tmp_path):
    (command,) = re.findall(r"^curl .*", PAGES[0].read_text("utf-8"), flags=re.MULTILINE)
    with Replica(tmp_path / "log", "--demo") as replica:
        arguments = shlex.split(
            command.replace("http://127.0.0.1:8000", replica.wait_until_ready().url)
        )
        output = subprocess.check_output([*arguments, "--noproxy", "*"], cwd=ROOT)
    answer = json.loads(output)
    assert [risk["within_days"] for risk in answer["readmission"]] == [7, 30, 90, 180, 365]
    assert "89 patients" in answer["model"]["notice"]


@pytest.mark.slow
def test_the_training_pages_commands_run(tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    page = (ROOT / "docs" / "training.md").read_text("utf-8")
    outputs = [
        subprocess.check_output(
            [*COMMAND, *shlex.split(arguments)], cwd=tmp_path, env=clean_environment(), text=True
        )
        for arguments in re.findall(r"^hemocast (.*)", page, flags=re.MULTILINE)
    ]
    first, card, second = outputs[1:]
    assert first.strip() in card
    assert second.startswith("extended-")
    assert second != first


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("curl"), reason="needs curl")
def test_the_tutorials_commands_run(tmp_path):
    """All but the install, which test_packaging.py covers."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    page = (ROOT / "docs" / "tutorial.md").read_text("utf-8")
    install, *blocks = re.findall(r"```sh\n(.*?)```", page, flags=re.DOTALL)
    assert "pip install" in install
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = str(probe.getsockname()[1])
    # A failure half way must not leave the service running.
    script = "trap 'kill $(jobs -p) 2>/dev/null || true; wait' EXIT\n" + "".join(blocks)
    environment = clean_environment() | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "no_proxy": "*",
    }
    command = ["bash", "-ec", script.replace("8000", port)]
    printed = subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)

    answer = json.loads((tmp_path / "forecast.json").read_text("utf-8"))
    assert answer["model"]["id"] in printed
    assert "synthetic" in answer["model"]["notice"]
    assert answer["model"]["id"] in (tmp_path / "forecast.html").read_text("utf-8")
    assert all((tmp_path / folder / "report.html").exists() for folder in ("fit", "results"))
    for row in ("Error", "Labs in the 90% band", "30-day readmission: mean risk"):
        assert f"| {row} |" in page
        assert row in printed
