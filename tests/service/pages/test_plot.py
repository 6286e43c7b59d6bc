import subprocess
import sys
from xml.etree import ElementTree

import matplotlib.colors
import matplotlib.image
import numpy as np
import pytest

from hemocast.errors import HemocastError, MissingExtraError
from service.pages.charts import shapes
from service.pages.plot import write_plot
from service.pages.report import render_report
from tests.service.pages.subjects import MARKUP, case, subject


def write(path, shown=None):
    shown = shown or case("usual")
    write_plot(path, shown.forecast, shown.timeline)
    return path


def test_html_is_the_page(tmp_path):
    assert write(tmp_path / "a.HTML").read_text("utf-8") == render_report(case("usual"))


def test_svg_names_the_patient_and_carries_the_caution(tmp_path):
    shown = subject(patient={"id": MARKUP[:26] + "\x01", "sex": "male", "age": 50})
    text = " ".join(ElementTree.parse(write(tmp_path / "a.svg", shown)).getroot().itertext())
    assert MARKUP[:26] + "\\x01" in text
    assert shown.forecast.model.notice in text
    assert shown.forecast.model.id in text


def test_png_shows_every_series(tmp_path):
    shown = subject(patient={"id": "$x^{$", "sex": "male", "age": 50})
    pixels = matplotlib.image.imread(write(tmp_path / "a.png", shown))[..., :3]
    for colour in (shapes.OUTER_BAND, shapes.MEDIAN, shapes.READMISSION, shapes.RECOVERY):
        matches = np.isclose(pixels, matplotlib.colors.to_rgb(colour), atol=0.003).all(axis=-1)
        # More than the legend's sample, which is under 1,000 pixels.
        assert matches.sum() > 1000


def test_pdf(tmp_path):
    assert write(tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")


def test_without_the_train_extra_only_png_and_pdf_are_refused(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(MissingExtraError, match="train"):
        write(tmp_path / "a.png")
    assert write(tmp_path / "a.svg").stat().st_size > 0


def test_the_plot_loads_neither_matplotlib_nor_the_web_service():
    code = "import sys, service.pages.plot; print({'matplotlib', 'fastapi'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize(
    ("name", "words"), [("a.jpg", r"\.svg, \.png or \.pdf"), ("absent/a.svg", "Cannot write")]
)
def test_refusals(tmp_path, name, words):
    with pytest.raises(HemocastError, match=words):
        write(tmp_path / name)
    assert list(tmp_path.iterdir()) == []
