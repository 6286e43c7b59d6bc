"""The charts are read back as a person would read them: against their own axis labels."""

from dataclasses import replace
from datetime import datetime, timedelta
from xml.etree import ElementTree
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from service.pages.answers.recheck import low_value
from service.pages.charts import shapes
from service.pages.charts.hemoglobin import hemoglobin_chart
from service.pages.charts.low_values import low_values_chart
from service.pages.charts.measured import date_ticks, measured_panels
from service.pages.charts.poster import poster
from service.pages.charts.risks import risk_charts
from service.pages.charts.svg import to_svg
from tests.service.pages.subjects import CASES, DISCHARGE, at_site, case


def drawn(drawing, kind, colour):
    """The points of each such shape. The legend's sample is the last."""
    return [np.array(s.points) for s in drawing.shapes if type(s) is kind and s.colour == colour]


def readers(drawing, points):
    """For the panel of these points: from pixels to days ahead, and to the other axis's values."""
    labels = [s for s in drawing.shapes if isinstance(s, shapes.Label)]
    numbers = [(s, float(s.text.rstrip("%"))) for s in labels if s.text.rstrip("%").isdigit()]
    rows = sorted({s.y for s in labels if s.anchor == "middle"})
    row = np.searchsorted(rows, points[:, 1].max())
    # A label's baseline is 4 pixels under its tick.
    up = [
        (s.y - 4, n) for s, n in numbers if s.anchor == "end" and np.searchsorted(rows, s.y) == row
    ]
    left, right = points[:, 0].min() - 1, points[:, 0].max() + 1
    across = [(s.x, n) for s, n in numbers if s.y == rows[row] and left < s.x < right]
    across = across or [(0, 0), (1, 1)]
    return (np.poly1d(np.polyfit(*zip(*ticks, strict=True), 1)) for ticks in (across, up))


@pytest.mark.parametrize("width", [340, 840])
@pytest.mark.parametrize(("unit", "factor"), [("g/dL", 1), ("g/L", 0.1), ("mmol/L", 1.611)])
def test_labs_bands_and_threshold_lie_at_their_values(width, unit, factor):
    subject = at_site(case("usual"), hemoglobin_unit=unit)
    drawing = hemoglobin_chart(subject, width, 200)
    quantiles = subject.trajectory.quantiles

    def values(points):
        _, value = readers(drawing, points)
        return factor * value(points[:, 1])

    medians = drawn(drawing, shapes.Line, shapes.MEDIAN)
    assert np.ptp(medians[0][:, 0]) > np.ptp(medians[1][:, 0])
    for panel, days in enumerate((slice(0, 31), slice(30, 366))):
        day, _ = readers(drawing, medians[panel])
        assert day(medians[panel][:, 0]) == pytest.approx(range(366)[days], abs=1e-6)
        assert values(medians[panel]) == pytest.approx(quantiles["0.5"][days])
        for colour, low, high in (
            (shapes.OUTER_BAND, "0.05", "0.95"),
            (shapes.INNER_BAND, "0.25", "0.75"),
        ):
            outline = values(drawn(drawing, shapes.Area, colour)[panel])
            assert outline == pytest.approx(quantiles[low][days] + quantiles[high][days][::-1])
    labs = np.vstack(drawn(drawing, shapes.Dots, shapes.INK)[:-1])
    assert values(labs) == pytest.approx([13.4, 11.6, 8.2, 8.6, 8.9])
    for line in drawn(drawing, shapes.Line, shapes.THRESHOLD)[:-1]:
        assert values(line) == pytest.approx([13, 13])


def test_on_a_phone_the_latest_stay_keeps_its_room():
    *_, latest, _ = drawn(hemoglobin_chart(case("usual"), 340, 160), shapes.Area, shapes.STAY)
    assert np.ptp(latest[:, 0]) > 120


def test_the_chance_of_a_low_value_lies_at_its_values():
    subject = case("usual")
    drawing = low_values_chart(subject, low_value(subject), 250, 100)
    for colour, level in ((shapes.MUTED, "10"), (shapes.MEDIAN, "8"), (shapes.INK, "7")):
        curve = drawn(drawing, shapes.Line, colour)[0]
        day, percent = readers(drawing, curve)
        assert day(curve[:, 0]) == pytest.approx(range(31), abs=1e-6)
        expected = subject.trajectory.p_below[level][:31]
        assert percent(curve[:, 1]) / 100 == pytest.approx(expected, abs=1e-9)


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
        curve = drawn(drawing, shapes.Line, colour)[0]
        day, percent = readers(drawing, curve)
        assert day(curve[:, 0]) == pytest.approx(range(366), abs=1e-6)
        assert percent(curve[:, 1]) / 100 == pytest.approx(daily, abs=1e-9)


def test_nulls_are_gaps():
    drawing = hemoglobin_chart(case("null series"), 840, 200)
    runs = drawn(drawing, shapes.Line, shapes.MEDIAN)[:-1]
    ends = [next(readers(drawing, run))(run[[0, -1], 0]).round().tolist() for run in runs]
    assert ends == [[0, 19], [60, 200]]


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
