import base64
import csv
import json
import re
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from hemocast.archive import starter_model
from training.cohort.folder import write_cohort
from training.cohort.provenance import Provenance
from training.cohort.simulated.mechanistic import simulate_members
from training.validation.headline import LINES

QUICK = ("--folds", 2, "--trajectories", 100, "--resamples", 100)
UNREACHABLE = ("--chains", 2, "--max-sweeps", 50, "--min-ess", 100_000)
PAGE = Path(__file__).parents[3] / "docs" / "validation.md"


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    folder = tmp_path_factory.mktemp("validate") / "cohort"
    provenance = Provenance(source="<script>alert(1)</script>", synthetic=True)
    write_cohort(folder, simulate_members(60, seed=1), provenance)
    return folder


@pytest.fixture
def stored(hemocast):
    hemocast("models", "import", "--demo", "--activate")
    return starter_model().id


def card_of(hemocast, model):
    return json.loads(hemocast("models", "show", model, "--json").out)["validation"]


def test_a_stored_model_gets_a_report_metrics_and_a_card(hemocast, cohort, stored):
    run = hemocast(
        "validate", cohort, "--out", "a/b", "--model", "active", "--cutoffs", "0,330", *QUICK
    )
    text, report = Path("a/b/metrics.json").read_text(), Path("a/b/report.html").read_text()
    methods = json.loads(text)["headline"]["methods"]
    assert list(methods) == [stored, "last_value", "regression", "boosting", "lace"]
    error = methods[stored]["error_days_1_30_given_state"]
    assert error["lower"] < error["value"] < error["upper"]
    assert re.search(rf"Error, days 1–30, given state +{error['value']:.2f} ", run.out)
    assert card_of(hemocast, stored)["metrics"] == methods[stored]

    addresses = re.findall(r'(?:src|href)="([^"#][^"]*)"', report)
    assert len(addresses) >= 8
    assert all(address.startswith("data:image/svg+xml;base64,") for address in addresses)
    figures = [base64.b64decode(address.partition(",")[2]).decode() for address in addresses]
    for content in (text, re.sub(r"base64,[^\"]*", "", report), run.out, run.err, *figures):
        assert not re.search(r"M0000\d\d", content)
    assert "synthetic patients" in report
    assert "60 synthetic patients" in run.out
    assert "<script" not in report
    assert not re.search(r">\s*nan\b", report)


def test_presets_stand_side_by_side_and_a_failed_fit_is_said(hemocast, cohort, stored):
    presets = ("--preset", "paper", "--preset", "extended")
    arguments = (*presets, "--cutoffs", 0, "--attach", stored, "--examples", 0)
    run = hemocast("validate", cohort, "--out", "out", *arguments, *QUICK, *UNREACHABLE)
    metrics = json.loads(Path("out/metrics.json").read_text())
    assert [(fit["model"], fit["patients"], fit["converged"]) for fit in metrics["fits"]] == [
        (name, 30, False) for name in ("paper", "paper", "extended", "extended")
    ]
    report = Path("out/report.html").read_text()
    for content in (run.out, report, " ".join(card_of(hemocast, stored)["cautions"])):
        assert "2 of the 2 fits of extended did not converge" in content
    assert "Held-out patients" not in report
    headline = metrics["headline"]
    assert card_of(hemocast, stored)["metrics"] == headline["methods"]["extended"]
    paper, extended = (headline["methods"][name]["crps"]["value"] for name in metrics["models"])
    difference = headline["differences"]["paper"]["extended"]["crps"]["value"]
    assert difference == pytest.approx(paper - extended, abs=1e-4)
    assert headline["methods"]["paper"]["death_365_mean_risk"]["value"] is None


def test_score_only_leaves_the_card_alone_and_no_stale_report(hemocast, cohort, stored):
    before = card_of(hemocast, stored)
    Path("out").mkdir()
    Path("out/report.html").write_text("an earlier run")
    hemocast("validate", cohort, "--out", "out", "--model", stored, "--score-only", *QUICK)
    assert [path.name for path in Path("out").iterdir()] == ["metrics.json"]
    assert list(json.loads(Path("out/metrics.json").read_text())["headline"]["methods"]) == [stored]
    assert card_of(hemocast, stored) == before


def test_the_held_out_predictions_give_the_scores_again(hemocast, stored):
    members = list(simulate_members(40, seed=1))
    patient = members[0].history.patient.model_copy(update={"id": "=1+1"})
    members[0] = replace(
        members[0], history=members[0].history.model_copy(update={"patient": patient})
    )
    write_cohort(Path("cohort"), members, Provenance(synthetic=True))
    command = ("validate", "cohort", "--out", "out", "--model", stored, "--score-only", *QUICK)
    run = hemocast(*command, "--cutoffs", 0, "--predictions")
    assert "It holds patient data" in run.err
    tables = []
    for name in ("risks", "labs"):
        path = Path(f"out/{name}.patient-data.csv")
        assert path.stat().st_mode & 0o077 == 0
        tables.append(list(csv.DictReader(path.read_text("utf-8-sig").splitlines())))
    risks, labs = tables
    scored = json.loads(Path("out/metrics.json").read_text())["cutoffs"]["0"]
    by_id = {row["patient_id"].removeprefix("'"): row for row in risks}
    assert by_id["=1+1"]["patient_id"] == "'=1+1"
    for member in members:
        later = member.timeline().admitted[member.timeline().admitted > 0]
        day = by_id[member.history.patient.id]["readmitted_day"]
        assert float(day or "inf") == pytest.approx(later.min(initial=np.inf), abs=1e-3)
    mean = scored["readmission"]["30"]["methods"][stored]["mean_risk"]["value"]
    assert np.mean([float(row["readmission_30"]) for row in risks]) == pytest.approx(mean, abs=1e-4)
    errors = [float(r["median"]) - float(r["value"]) for r in labs if r["view"] == "given_state"]
    pooled = scored["hemoglobin"]["days_1_365"]["methods"][stored]["given_state"]["pooled"]
    assert np.abs(errors).mean() == pytest.approx(pooled["error"]["value"], abs=1e-4)
    hemocast(*command, "--cutoffs", 0)
    assert [path.name for path in Path("out").iterdir()] == ["metrics.json"]


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        ("--cutoffs 0,ninety", 2, "whole days"),
        ("--cutoffs 365", 1, "cutoffs: give days from 0 to 364"),
        ("--folds 61", 1, "needs at least 61"),
        ("--preset papr", 1, "choose 'extended' or 'paper'"),
        ("--model active --preset paper", 2, "tested as it is"),
        ("--model missing", 1, "missing"),
        ("--attach active --preset paper", 1, "another specification"),
        ("--attach active --spec site.toml", 1, "another specification"),
        ("--spec broken.toml", 1, "broken.toml: is not valid TOML"),
        ("--spec absent.toml", 1, "absent.toml"),
        ("--out site.toml", 1, "site.toml"),
    ],
)
@pytest.mark.usefixtures("stored")
def test_a_mistake_is_refused_before_any_fit(hemocast, cohort, arguments, code, words):
    Path("site.toml").write_text("[covariates]\ncharlson = false\n")
    Path("broken.toml").write_text("[covariates\n")
    run = hemocast("validate", cohort, "--out", "out", *arguments.split(), code=code)
    assert words in " ".join(run.err.replace("│", "").split())
    assert "folds done" not in run.err


def test_the_manuals_python_example_runs(cohort, monkeypatch, capsys):
    monkeypatch.chdir(cohort.parent)
    (example,) = re.findall(r"```python\n(.*?)```", PAGE.read_text(), flags=re.DOTALL)
    exec(example, {})
    assert re.fullmatch(
        r"{'value': [\d.]+, 'lower': [\d.]+, 'upper': [\d.]+}\n", capsys.readouterr().out
    )


def test_the_manual_names_only_real_options_and_every_headline_metric(hemocast, monkeypatch):
    page = PAGE.read_text()
    commands = re.findall(r"^hemocast (validate .*)", page, flags=re.MULTILINE)
    assert commands
    for command in commands:
        # Parsed, and then stopped by the missing cohort, model or file.
        hemocast(*shlex.split(command), code=1)
    monkeypatch.setattr("typer.rich_utils.MAX_WIDTH", 200)
    usage = hemocast("validate", "--help").out
    assert [option for option in re.findall(r"`(--[a-z-]+)", page) if option not in usage] == []
    assert [name for name in LINES if f"`{name.removesuffix('_given_state')}`" not in page] == []
