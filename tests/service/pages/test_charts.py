"""The charts are read back as a person would read them: against their own axis labels."""

from dataclasses import replace
from datetime import datetime, timedelta
from xml.etree import ElementTree
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from service.pages.charts import shapes
from service.pages.charts.hemoglobin import hemoglobin_chart
from service.pages.charts.measured import date_ticks, measured_panels
from service.pages.charts.poster import poster
from service.pages.charts.risks import risk_charts
from service.pages.charts.svg import to_svg
from tests.service.pages.subjects import CASES, DISCHARGE, case


def drawn(drawing, kind, colour):
    """The points of each such shape. The legend's sample is the last."""
    return [np.array(s.points) for s in drawing.shapes if type(s) is kind and s.colour == colour]


def readers(drawing):
    """Functions from pixels to days ahead, and from pixels to the vertical axis's values."""
    labels = [s for s in drawing.shapes if isinstance(s, shapes.Label)]
    numbers = [(s, float(s.text.rstrip("%"))) for s in labels if s.text.rstrip("%").isdigit()]
    across = [(s.x, value) for s, value in numbers if s.anchor == "middle"]
    # A label's baseline is 4 pixels under its tick.
    up = [(s.y - 4, value) for s, value in numbers if s.anchor == "end"]
    return (np.poly1d(np.polyfit(*zip(*ticks, strict=True), 1)) for ticks in (across, up))


@pytest.mark.parametrize("width", [340, 840])
def test_labs_bands_and_threshold_lie_at_their_values(width):
    subject = case("usual")
    drawing = hemoglobin_chart(subject, width, 200)
    day, value = readers(drawing)
    quantiles = subject.trajectory.quantiles

    median = drawn(drawing, shapes.Line, shapes.MEDIAN)[0]
    assert day(median[:, 0]) == pytest.approx(range(366), abs=1e-6)
    assert value(median[:, 1]) == pytest.approx(quantiles["0.5"])
    for colour, low, high in (
        (shapes.OUTER_BAND, "0.05", "0.95"),
        (shapes.INNER_BAND, "0.25", "0.75"),
    ):
        outline = drawn(drawing, shapes.Area, colour)[0]
        assert value(outline[:, 1]) == pytest.approx(quantiles[low] + quantiles[high][::-1])
    labs = np.vstack(drawn(drawing, shapes.Dots, shapes.INK)[:-1])
    assert value(labs[:, 1]) == pytest.approx([13.4, 11.6, 8.2, 8.6, 8.9])
    for line in drawn(drawing, shapes.Line, shapes.THRESHOLD)[:-1]:
        assert value(line[:, 1]) == pytest.approx([13, 13])


@pytest.mark.parametrize("zone", [ZoneInfo("UTC"), ZoneInfo("Asia/Tokyo")], ids=str)
def test_stays_and_labs_lie_at_their_local_dates(zone):
    drawing = hemoglobin_chart(replace(case("usual"), zone=zone), 840, 200)
    labels = [s for s in drawing.shapes if isinstance(s, shapes.Label)]
    (latest,) = (label.x for label in labels if label.text == "Latest stay")
    ticks = [
        (label.x, datetime.strptime(f"{label.text} 2026", "%d %b %Y").replace(tzinfo=zone))
        for label in labels
        if label.anchor == "middle" and not label.text.isdigit()
    ]

    def day_at(x):
        panel = [
            (at, (date - DISCHARGE) / timedelta(1))
            for at, date in ticks
            if (at < latest) == (x < latest)
        ]
        return np.polyval(np.polyfit(*zip(*panel, strict=True), 1), x)

    boxes = drawn(drawing, shapes.Area, shapes.STAY)[:-1]
    edges = [day_at(x) for box in boxes for x in np.unique(box[:, 0])]
    assert edges == pytest.approx([-50, -46, -8, 0], abs=1e-6)
    labs = np.vstack(drawn(drawing, shapes.Dots, shapes.INK)[:-1])
    assert [day_at(x) for x in labs[:, 0]] == pytest.approx([-49, -7.9, -6, -3, -0.5])


def test_a_long_record_is_marked_at_the_starts_of_months():
    subject = case("35 stays")
    ((_, x),) = measured_panels(subject, 0, 250)
    assert [(f"{subject.time_at(day):%F %R}", text) for day, text in date_ticks(subject, x)] == [
        ("2025-07-01 00:00", "Jul"),
        ("2026-01-01 00:00", "2026"),
        ("2026-07-01 00:00", "Jul"),
        ("2027-01-01 00:00", "2027"),
    ]


@pytest.mark.parametrize("name", CASES)
def test_every_lab_is_drawn_once(name):
    dots = drawn(hemoglobin_chart(case(name), 840, 200), shapes.Dots, shapes.INK)[:-1]
    assert sum(map(len, dots)) == len(case(name).timeline.lab_days)


def test_risk_curves_lie_at_their_values():
    subject = case("usual")
    (_, harms), (_, recovery) = risk_charts(subject, 400, 100)
    for drawing, colour, daily in (
        (harms, shapes.READMISSION, subject.trajectory.p_readmitted),
        (harms, shapes.MUTED, subject.trajectory.p_dead),
        (recovery, shapes.RECOVERY, subject.trajectory.p_recovered),
    ):
        day, percent = readers(drawing)
        curve = drawn(drawing, shapes.Line, colour)[0]
        assert day(curve[:, 0]) == pytest.approx(range(366), abs=1e-6)
        assert percent(curve[:, 1]) / 100 == pytest.approx(daily, abs=1e-9)


def test_nulls_are_gaps():
    drawing = hemoglobin_chart(case("null series"), 840, 200)
    day, _ = readers(drawing)
    runs = drawn(drawing, shapes.Line, shapes.MEDIAN)[:-1]
    assert [day(run[[0, -1], 0]).round().tolist() for run in runs] == [[0, 19], [60, 200]]


def test_other_quantiles_are_not_passed_off_as_the_usual_bands():
    drawing = hemoglobin_chart(case("other quantiles"), 840, 200)
    texts = {s.text for s in drawing.shapes if isinstance(s, shapes.Label)}
    assert {text for text in texts if "range" in text} == {"80% range", "95% range"}
    assert "Median" not in texts


@pytest.mark.parametrize("name", CASES)
def test_every_shape_is_inside_the_picture(name):
    drawing = poster(case(name))
    points = np.vstack(
        [
            getattr(s, "points", None) or [(s.x, s.y)]
            for s in drawing.shapes
            if getattr(s, "points", True)
        ]
    )
    assert ((points >= 0) & (points <= (drawing.width, drawing.height))).all()
    assert ElementTree.fromstring(to_svg(drawing)).get("aria-label").startswith("Hemoglobin in")
