"""Reading a model from the command line."""

import csv
import sys
from dataclasses import replace
from pathlib import Path

from hemocast.archive import write_model
from tests.training.interpretation.models import first_format
from training.interpretation.effects import effects


def test_show_leads_with_a_screen_and_gives_a_pipe_the_whole_card(hemocast, monkeypatch, starter):
    cohort = {**starter.cohort, "notes": ["No lab was drawn at home.\x1b[2J"] + ["Long. " * 90] * 8}
    diagnostics = {**starter.diagnostics, "divergences": 3}
    write_model(replace(starter, cohort=cohort, diagnostics=diagnostics), "noted.hemocast")
    hemocast("models", "import", "noted.hemocast", "--activate")
    piped = hemocast("models", "show").out
    monkeypatch.setattr(type(sys.stdout), "isatty", lambda self: True, raising=False)
    screen = hemocast("models", "show").out
    assert len(screen.splitlines()) <= 26
    for fact in ("89 patients", "3 divergences", "No lab was drawn at home.", "hazard ratio"):
        assert fact in screen
    assert "\x1b" not in screen
    assert piped.splitlines()[:10] == screen.splitlines()[:10]
    assert "ess_tail" in piped
    assert hemocast("models", "show", "--whole").out == piped


def test_effects_come_as_a_table_as_csv_and_as_a_plot(hemocast):
    model = replace(first_format(), diagnostics={"converged": False})
    write_model(model, "site.hemocast")
    run = hemocast(
        "models", "effects", "site.hemocast", "--csv", "--level", 0.95, "--plot", "a.svg"
    )
    rows = list(csv.DictReader(run.out.splitlines()))
    assert [(row["term"], row["contrast"], float(row["lower"])) for row in rows] == [
        (effect.term, effect.contrast, effect.lower) for effect in effects(model, 0.95)
    ]
    assert "has not converged" in run.err
    assert "metastatic_tumor" in Path("a.svg").read_text("utf-8")
    assert "yes against no" in hemocast("models", "effects", "starter").out
    assert "hemocast train" in hemocast("models", "effects", code=1).err
    assert not Path("hemocast.db").exists()
