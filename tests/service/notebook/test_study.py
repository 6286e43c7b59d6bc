"""The worked notebook, run by a real kernel."""

import os
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import hemocast
from tests.service.live import START_SECONDS, clean_environment

NOTEBOOK = Path(__file__).parents[3] / "examples" / "study.ipynb"


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_the_study_runs_from_frames_to_a_validated_and_saved_model(tmp_path):
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    assert not any(cell.get("outputs") for cell in notebook.cells)
    environment = clean_environment() | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "IPYTHONDIR": str(tmp_path / "ipython"),
    }
    NotebookClient(notebook, timeout=START_SECONDS).execute(cwd=str(tmp_path), env=environment)

    def outputs(code):
        (cell,) = (cell for cell in notebook.cells if code in cell.source and "outputs" in cell)
        return cell.outputs

    for code in ("forecast.plot()", "model.plot_effects()"):
        assert ["image/png" in output.data for output in outputs(code)] == [True]
    assert "\rTuning" in "".join(output.text for output in outputs("hemocast.fit("))
    for code in ("cohort_from_frames", "model.predict(", "load_model"):
        assert len(outputs(code)[-1].data["text/plain"]) < 300

    model = hemocast.load_model(tmp_path / "site.hemocast")
    assert model.intended_use == "demonstration"
    assert model.validation["kind"] == "cross_validation"
    assert model.validation["cohort"]["patients"] == model.cohort["patients"] > 50
    assert model.id in (tmp_path / "fit.html").read_text("utf-8")
    assert (tmp_path / "results" / "report.html").exists()
    assert not (tmp_path / "hemocast.db").exists()
