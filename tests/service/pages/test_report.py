"""The clinician's page, in a real browser."""

import re
import shutil
import subprocess

import numpy as np
import pytest
from axe_playwright_python.sync_playwright import Axe

from hemocast.forecast import Notice
from service.pages.report import render_report
from service.pages.wording import percent, percent_range, period
from tests.service.pages.subjects import (
    CASES,
    MARKUP,
    case,
    explanation,
    stay,
    subject,
    with_forecast,
)

# Pairs of labels that overlap, and labels that the edge of their chart cuts.
_COLLISIONS = """() => [...document.querySelectorAll("svg")].flatMap((svg) => {
  const frame = svg.getBoundingClientRect();
  const labels = [...svg.querySelectorAll("text")]
    .map((t) => [t.textContent, t.getBoundingClientRect()]);
  return frame.width ? labels.flatMap(([text, a], i) => [
    ...(a.left < frame.left - 1 || a.right > frame.right + 1 ? [text] : []),
    ...labels.slice(0, i)
      .filter(([, b]) => a.left < b.right && b.left < a.right)
      .filter(([, b]) => a.top + 2 < b.bottom && b.top + 2 < a.bottom)
      .map(([other]) => `${text} / ${other}`),
  ]) : [];
})"""


def show(page, shown):
    page.set_content(render_report(shown))


def sheets(page, paper):
    return len(re.findall(rb"/Type /Page\b", page.pdf(format=paper)))


def test_the_headlines_and_table_give_the_forecasts_numbers(page):
    shown = case("usual")
    forecast, quantiles = shown.forecast, shown.trajectory.quantiles
    show(page, shown)

    assert page.locator(".headlines h2").all_inner_texts() == [
        "Is the risk high?",
        "Why?",
        "When to check again?",
    ]
    month, below = forecast.readmission[1], shown.trajectory.p_below
    assert page.inner_text(".readmission .value").startswith(f"{month.probability:.0%} 90% int")
    assert page.inner_text(".recovery").split("\n\n")[:2] == [
        "Recovery from anemia",
        f"{forecast.recovery.within[2].probability:.0%} within 90 days",
    ]
    assert page.inner_text(".low h3") == "Under 8 g/dL on day 7"
    assert page.inner_text(".low .value").startswith(percent(below["8"][7]))
    assert forecast.explanation.readmission[0].label in page.inner_text(".factors li")
    assert "associations" in page.inner_text(".why")
    assert page.locator("thead th").all_inner_texts() == [
        *("Within", "Readmitted", "Died", "Recovered"),
        *("After", "Hemoglobin", "<10", "<8", "<7"),
    ]
    year = (forecast.readmission[4], forecast.death[4], forecast.recovery.within[4])
    assert page.locator("tbody tr:last-child td").all_inner_texts() == [
        *(f"{r.probability:.0%} {100 * r.lower:.0f}–{r.upper:.0%}" for r in year),
        f"{quantiles['0.5'][365]:.1f} {quantiles['0.05'][365]:.1f}–{quantiles['0.95'][365]:.1f}",
        *(percent(below[level][365]) for level in ("10", "8", "7")),
    ]
    text = page.inner_text("body")
    for expected in (
        "Patient P-17",
        "Male, 64",
        "Discharged 20 Apr 2026",
        "Last lab 8.9 g/dL on 19 Apr",
        "no date is advised",
    ):
        assert expected in text
    assert forecast.model.id in text
    assert "Not known, so filled in from other patients: " in text


def test_a_demonstration_says_so_first_and_a_sites_model_does_not(page):
    shown = case("usual")
    show(page, shown)
    assert page.inner_text("body").startswith("DEMONSTRATION ONLY")
    assert "Not for clinical decisions" in page.inner_text(".caution")
    assert page.inner_text("body").lower().count("demonstration") == 1

    site = shown.forecast.model.model_copy(update={"intended_use": "site", "notice": None})
    show(page, with_forecast(shown, model=site))
    assert page.locator(".caution").count() == 0


@pytest.mark.parametrize("name", CASES)
def test_it_fits_a_desktop_a_phone_and_one_sheet(page, name):
    show(page, case(name))
    assert not re.search(r"\b(None|nan|inf)\b", page.inner_text("body"))
    for width in (1100, 700, 320):
        page.set_viewport_size({"width": width, "height": 700})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.evaluate(_COLLISIONS) == []
    assert sheets(page, "Letter") == 1


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="pdftotext (Poppler) is not installed")
@pytest.mark.parametrize("name", ["many short warnings", "many long warnings"])
def test_on_a_full_sheet_no_word_lies_on_another(page, name):
    show(page, case(name))
    found = subprocess.check_output(["pdftotext", "-bbox", "-", "-"], input=page.pdf())
    boxes = re.findall(rb'xMin="(.*?)" yMin="(.*?)" xMax="(.*?)" yMax="(.*?)"', found)
    left, top, right, bottom = np.array(boxes, dtype=float).T
    meets = (left[:, None] + 1 < right) & (top[:, None] + 3 < bottom)
    assert len(boxes) > 200
    assert not np.triu(meets & meets.T, 1).any()


def test_paper_counts_the_warnings_that_it_leaves_out(page):
    show(page, case("many short warnings"))
    assert page.locator(".entries li:visible").count() == 60
    assert not page.is_visible(".not-printed")

    page.emulate_media(media="print")
    printed = page.locator(".entries li:visible").count()
    assert page.inner_text(".not-printed").startswith(f"{60 - printed} more notes on screen only")
    assert sheets(page, "A4") == 1


def test_a_flood_of_one_warning_does_not_crowd_out_another(page):
    flood = [Notice(code="left_out", message=f"Lab {number} was left out.") for number in range(50)]
    last = Notice(code="short_history", message="The record is short.")
    show(page, with_forecast(case("usual"), warnings=[*flood, last]))
    page.emulate_media(media="print")
    assert page.get_by_text(last.message).is_visible()


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("no labs", "No labs to go on"),
        ("in hospital again", "Discharged 20 Apr 2026, 42 days earlier"),
        ("in hospital again", "In hospital again"),
        ("one day", "Readmission within 1 day"),
        ("45 days", "<small>within 30 days"),
        ("risks only", "Only the risks were asked for"),
        ("no death state", "This model does not forecast death"),
        ("usual", "This forecast was not stored"),
    ],
)
def test_it_says_what_is_unusual(name, words):
    assert words in render_report(case(name))


def test_an_assumed_discharge_is_not_shown_as_a_fact():
    text = render_report(subject(stays=[stay(-8, None, icu_days=3)]))
    assert "Discharge assumed on 19 Apr 2026" in text
    assert "Discharged " not in text


def test_text_from_outside_stays_text(page):
    shown = subject(patient={"id": MARKUP, "sex": "male", "age": 50})
    model = shown.forecast.model.model_copy(update={"id": MARKUP, "notice": f"{MARKUP}!"})
    warnings = [Notice(code=MARKUP, message=MARKUP), Notice(code="a", message="", caution=MARKUP)]
    why = explanation((MARKUP[:40], 0.1), unknown=MARKUP[:40])
    show(page, with_forecast(shown, id=MARKUP, model=model, warnings=warnings, explanation=why))
    assert page.locator("script, img").count() == 0
    assert page.inner_text("body").count(MARKUP) == 6
    assert page.inner_text(".why").count(MARKUP[:40]) == 3


@pytest.mark.parametrize("width", [1100, 360])
@pytest.mark.parametrize("name", ["usual", "many short warnings"])
def test_it_passes_the_accessibility_rules(page, width, name):
    page.set_viewport_size({"width": width, "height": 800})
    show(page, case(name))
    results = Axe().run(page)
    assert results.violations_count == 0, results.generate_report()


def test_wording():
    assert [percent(p) for p in (0, 0.004, 0.157, 0.996, 1)] == [
        "<1%",
        "<1%",
        "16%",
        ">99%",
        ">99%",
    ]
    assert (percent_range(0.001, 0.126), percent_range(0, 0.004)) == ("0–13%", "0–1%")
    assert [period(days) for days in (1, 30, 365, 730)] == ["1 day", "30 days", "1 year", "2 years"]
