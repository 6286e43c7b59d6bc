import base64
import json
import re
import shlex
from pathlib import Path

import pytest

from hemocast import Client
from hemocast.archive import starter_model
from hemocast.settings import Settings
from tests.service.live import serving
from tests.training.monitoring.site import sent, without_labs
from training.cohort.folder import write_cohort
from training.cohort.provenance import Provenance
from training.cohort.simulated.mechanistic import simulate_members

PAGE = Path(__file__).parents[3] / "docs" / "monitoring.md"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The real service has answered for each patient, with no labs for the last to leave."""
    folder = tmp_path_factory.mktemp("monitor")
    members = sorted(simulate_members(130, seed=2), key=lambda m: m.timeline().index_discharge)
    write_cohort(
        folder / "extract", members, Provenance(source="<script>x</script>", synthetic=True)
    )
    url = f"sqlite:///{folder}/hemocast.db"
    with serving(Settings(database_url=url, demo=True)) as server, Client(server.url) as client:
        for number, member in enumerate(members):
            history = sent(member) if number < 115 else without_labs(sent(member))
            client.predict(history)
    return folder / "extract", url, [member.timeline().index_discharge.date() for member in members]


@pytest.fixture
def monitor(hemocast, site, monkeypatch):
    monkeypatch.setenv("HEMOCAST_DATABASE_URL", site[1])
    return lambda *options, code: hemocast("monitor", site[0], "--out", "out", *options, code=code)


def test_an_alarm_sets_the_exit_code_and_nothing_names_a_patient(hemocast, monitor):
    run = monitor("--model", "active", "--by", "quarter", code=3)
    text, report = Path("out/monitoring.json").read_text(), Path("out/report.html").read_text()
    for content in (run.out, report):
        assert "Histories arrive with no hemoglobin, since 20" in content
    assert "Acting on forecasts changes outcomes too" in report
    assert "<script" not in report
    assert not re.search(r">\s*nan\b", report)
    addresses = re.findall(r'(?:src|href)="([^"#][^"]*)"', report)
    figures = [
        base64.b64decode(each.removeprefix("data:image/svg+xml;base64,")) for each in addresses
    ]
    assert figures
    for content in (
        text,
        re.sub(r"base64,[^\"]*", "", report),
        run.out,
        run.err,
        *map(str, figures),
    ):
        assert not re.search(r"M000\d\d\d", content)
    assert "monitor" in hemocast("audit", "log", "M000001").out

    overall = json.loads(text)["overall"]
    assert overall["mean_risk"][starter_model().id] == overall["mean_risk"]["served"]
    replayed, served = overall["hemoglobin_days_1_30"]["all_labs"]["methods"].values()
    assert replayed == served


def test_before_the_fault_there_is_no_alarm(monitor, site):
    assert "No alarm." in monitor("--since", site[2][102], "--extracted", site[2][114], code=0).out


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--since yesterday", "--since"),
        ("--since 2099-01-01", "No stored forecast"),
        ("--fresh-within 14", "The extract ended"),
        ("--model missing", "missing"),
    ],
)
def test_a_mistake_is_an_error_and_not_an_alarm(monitor, options, words):
    assert words in monitor(*options.split(), code=1).err


def test_the_manual_names_only_real_options(hemocast, monkeypatch):
    page = PAGE.read_text()
    commands = re.findall(r"^hemocast (monitor .*)", page, flags=re.MULTILINE)
    assert commands
    for command in commands:
        hemocast(*shlex.split(command), code=1)
    monkeypatch.setattr("typer.rich_utils.MAX_WIDTH", 200)
    usage = hemocast("monitor", "--help").out
    assert [option for option in re.findall(r"`(--[a-z-]+)", page) if option not in usage] == []
