"""`hemocast train`, as its user runs it."""

import json
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from hemocast.archive import starter_model
from hemocast.store import Store
from training.cohort.folder import write_cohort
from training.cohort.member import Member
from training.cohort.simulated.from_model import simulate_timelines

MARKER = "MRN-7731"
CHECKPOINT = Path("cohort-extended.checkpoint")
SHORT = ("--chains", 2, "--max-sweeps", 50)
LOOSE = ("--max-rhat", 3, "--min-ess", 2)
SMALL = """\
trend.size = 3
stay.size = 2

[covariates]
iron_supplement = false
renal_disease = false
metastatic_tumor = false
other_cancer = false
rbc_units_day1 = false
prior_emergency_days = false
"extra.emg_duration" = false
"extra.total_hospital_days" = false
"""


def patients(count=24, deaths=True):
    """With no SOFA score at all, and no Charlson score for one in four."""
    for number, timeline in enumerate(simulate_timelines(count, seed=3)):
        covariates = timeline.covariates | {"sofa_day1": None}
        if number % 4 == 0:
            covariates["charlson"] = None
        changes = {"patient_id": f"{MARKER}-{number}", "died": timeline.died and deaths}
        yield Member.from_timeline(replace(timeline, covariates=covariates, **changes))


@pytest.fixture
def train(hemocast, monkeypatch):
    monkeypatch.setenv("HEMOCAST_DATABASE_URL", "sqlite:///models.db")
    write_cohort("cohort", patients())
    Path("small.toml").write_text(SMALL)

    def run(*arguments, code=0):
        return hemocast("train", "cohort", "--spec", "small.toml", *arguments, code=code)

    return run


def stored(run):
    """The model that a run printed, and whether it is active."""
    with Store("sqlite:///models.db") as store:
        return store.models.get(run.out.strip()), store.models.active_id() == run.out.strip()


def test_a_converged_fit_is_stored_activated_and_answers(train, hemocast, history):
    run = train("--chains", 2, "--max-rhat", 1.1, "--min-ess", 40, "--draws", 100, "--activate")
    model, active = stored(run)
    assert model.converged
    assert active
    assert "Converged" in run.err
    assert not list(Path().glob("*checkpoint*"))
    rows = model.diagnostics["parameters"]
    assert [row["name"] for row in rows] == model.specification["parameters"]
    assert all(row["rhat"] <= 1.1 and row["ess_bulk"] >= 40 for row in rows)
    assert model.arrays["draws"].shape == (100, len(rows))

    assert model.specification["rules"] == {"transfer_gap_hours": 6}
    assert model.specification["model"]["dropped_covariates"] == ["sofa_day1"]
    assert "do not vary: sofa_day1." in run.err
    assert "Imputed charlson for 6 patients." in run.err
    assert model.cohort["patients"] == 24

    Path("history.json").write_text(json.dumps(history))
    (answer,) = hemocast("predict", "history.json").lines()
    assert answer["model"]["id"] == model.id
    assert answer["death"]

    # Nothing of any one patient is kept: no id, no date, and no age from either end of the range.
    assert set(model.arrays) == {"draws", "divergent", "basis_eigenvalues", "basis_table"}
    documents = json.dumps([model.specification, model.cohort, model.diagnostics])
    assert MARKER not in documents + run.err
    assert "2024-" not in documents
    assert MARKER.encode() not in b"".join(path.read_bytes() for path in Path().glob("models.db*"))
    ages = sorted(member.history.patient.age for member in patients())
    assert all(ages[1] < age < ages[-2] for age in model.cohort["covariates"]["age"]["values"])


def test_an_unconverged_fit_says_so_needs_force_and_can_go_on(train):
    refused = train(*SHORT, "--activate", code=1)
    model, active = stored(refused)
    assert not model.converged
    assert not active
    assert all(words in refused.err for words in ("NOT CONVERGED", "--force", str(CHECKPOINT)))
    assert CHECKPOINT.stat().st_mode & 0o077 == 0

    forced = train(*SHORT, "--activate", "--force")
    assert (forced.out, stored(forced)[1]) == (refused.out, True)

    longer = train("--chains", 2, "--max-sweeps", 75)
    assert "Resuming" in longer.err
    assert not stored(longer)[1]
    np.testing.assert_array_equal(
        stored(longer)[0].arrays["draws"][:50], model.arrays["draws"][:50]
    )


def test_a_checkpoint_of_another_fit_or_a_damaged_one_is_refused_and_left_alone(train):
    train(*SHORT)
    saved = CHECKPOINT.read_bytes()
    assert "another cohort" in train(*SHORT, "--seed", 2, code=1).err
    assert "another cohort" in train("--chains", 3, code=1).err
    middle = len(saved) // 2
    for damaged in (
        b"",
        b"notes",
        saved[:middle],
        saved[:middle] + bytes(999) + saved[middle + 999 :],
    ):
        CHECKPOINT.write_bytes(damaged)
        assert "cannot be read" in train(*SHORT, code=1).err
        assert CHECKPOINT.read_bytes() == damaged
    CHECKPOINT.write_bytes(saved)
    first, *others = patients()
    timeline = first.timeline()
    opening = min(timeline.admitted[0], timeline.lab_days[0]) - 1
    for changed in (
        patients(25),
        [Member.from_timeline(replace(timeline, start=opening)), *others],
    ):
        write_cohort("cohort", changed, overwrite=True)
        assert "another cohort" in train(*SHORT, code=1).err
    assert CHECKPOINT.read_bytes() == saved


def test_a_killed_fit_resumes_to_the_same_draws_on_any_number_of_workers(train):
    options = ["--chains", "2", "--max-sweeps", "150"]
    whole = train(*options, "--workers", 1, "--checkpoint", "whole.checkpoint")
    program = [sys.executable, "-c", "from service.cli import main; main()"]
    command = [*program, "train", "cohort", "--spec", "small.toml", *options]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        while not CHECKPOINT.exists() and process.poll() is None:
            time.sleep(0.01)
        process.kill()
    assert process.returncode == -signal.SIGKILL
    with np.load(CHECKPOINT) as saved, np.load("whole.checkpoint") as finished:
        assert saved["trace"].shape[1] < finished["trace"].shape[1]
    resumed = train(*options, "--workers", 2)
    assert "Resuming" in resumed.err
    # A model's id is a digest of its draws.
    assert resumed.out == whole.out


def test_a_cohort_with_no_deaths_gives_a_model_with_no_death_state(train, hemocast, history):
    write_cohort("cohort", patients(deaths=False), overwrite=True)
    run = train(*SHORT, *LOOSE, "--activate", "--demonstration")
    assert "no death state" in run.err
    Path("history.json").write_text(json.dumps(history))
    (answer,) = hemocast("predict", "history.json").lines()
    assert (answer["death"], answer["trajectory"]["p_dead"]) == (None, None)
    assert answer["model"]["intended_use"] == "demonstration"
    assert "24 patients" in answer["model"]["notice"]


def test_the_papers_preset(train):
    model = stored(train(*SHORT, "--preset", "paper"))[0]
    means = {row["name"]: row["mean"] for row in model.diagnostics["parameters"]}
    assert model.id.startswith("paper-")
    assert means["lab.variance"] == pytest.approx(0.25, abs=0.005)
    assert "prior_variance[level]" in means


def test_what_cannot_work_is_refused_with_its_cause(train, hemocast):
    assert "absent.toml" in hemocast("train", "cohort", "--spec", "absent.toml", code=1).err
    assert "--checkpoint" in train("--checkpoint", "absent/fit.checkpoint", code=1).err
    write_cohort("cohort", patients(5), overwrite=True)
    assert "at least 20" in train(code=1).err


def test_a_fit_that_falls_short_still_gets_its_report(train, hemocast):
    id = train(*SHORT, "--activate", "--report", "fit", code=1).out.strip()
    page = Path("fit/report.html").read_text("utf-8")
    assert id in page
    assert "NOT CONVERGED" in page
    assert MARKER not in page
    hemocast("models", "report", "cohort", "--model", id, "--out", "again")
    assert Path("again/report.html").read_text("utf-8") == page


def test_an_adaptation_names_its_parent_and_keeps_its_notice_unless_lifted(train, hemocast):
    Path("cohort/cohort.json").write_text('{"synthetic": false}')
    run = train("--from", "starter", *SHORT, *LOOSE)
    model, parent = stored(run)[0], starter_model()
    assert model.specification["model"]["parent"]["id"] == parent.id
    assert f"Adapted from {parent.id}" in run.err
    assert "from the parent" in model.cohort["notes"][-1]
    assert (model.intended_use, parent.credit in model.credit) == ("demonstration", True)
    hemocast("models", "export", model.id, "child.hemocast")
    lifted = stored(train("--from", "child.hemocast", "--lift-notice", *SHORT, *LOOSE))[0]
    assert (lifted.intended_use, lifted.notice) == ("site", None)
    assert "--from" in train("--lift-notice", code=2).err

    design = ("--folds", 2, "--cutoffs", 0, "--trajectories", 100, "--score-only", *SHORT)
    write_cohort("larger", patients(44))
    hemocast("validate", "larger", "--out", "out", "--from", "child.hemocast", *design)
    metrics = json.loads(Path("out/metrics.json").read_text())
    assert metrics["models"] == ["adapted", "parent", "from_nothing"]
    assert {fit["model"] for fit in metrics["fits"]} == {"adapted", "from_nothing"}
