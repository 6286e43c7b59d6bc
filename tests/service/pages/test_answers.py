"""The three answers, from numbers set by hand."""

import pytest

from service.cds.card import build_card
from service.pages.answers.factors import reasons, unknown
from service.pages.answers.recheck import advice, low_levels, low_value
from service.pages.answers.standing import lasting_recovery, standing
from service.pages.report import render_report
from service.pages.summary import course, headlines
from tests.service.pages.subjects import (
    MARKUP,
    at_site,
    case,
    completed,
    explanation,
    reference,
    with_forecast,
    with_trajectory,
)

RULE = {"recheck_below": 8, "recheck_risk": 0.1}


def with_risk(event, probability, **changes):
    usual = case("usual")
    risks = getattr(usual.forecast, event)
    changed = [risk.model_copy(update={"probability": probability}) for risk in risks]
    return with_forecast(usual, **{event: changed}, **changes)


def card(shown):
    return build_card("1", shown.forecast, shown.timeline, None, shown.settings)


@pytest.mark.parametrize(
    ("risk", "percentile", "threshold", "verdict", "tone", "comparison"),
    [
        (0.46, 90, None, "Higher than most patients", "raised", "Higher than 90% of"),
        (0.2, 50, None, "In the middle third", "plain", "Higher than 50% of"),
        (0.02, 4, None, "Lower than most patients", "plain", "Lower than 96% of"),
        (0.46, None, None, "", "plain", "This model has no other patients"),
        (0.3, 10, 0.3, "Above site threshold", "high", "Lower than 90% of"),
        (0.298, 90, 0.3, "Just under site threshold", "plain", "Higher than 90% of"),
        (0.1, None, 0.3, "Under site threshold", "plain", ""),
    ],
)
def test_is_it_high(risk, percentile, threshold, verdict, tone, comparison):
    shown = with_risk("readmission", risk, reference=percentile and reference(percentile))
    found = standing(at_site(shown, cds_warning_risk=threshold))
    assert (found.verdict, found.tone) == (verdict, tone)
    assert found.comparison.startswith(comparison)


@pytest.mark.parametrize(
    ("risk", "settings", "is_shown"),
    [(0.34, {}, True), (0.09, {}, False), (0.34, {"material_death_risk": 0.5}, False)],
)
def test_death_is_in_the_headline_and_the_summary_when_material(risk, settings, is_shown):
    shown = at_site(with_risk("death", risk), **settings)
    assert ("death" in [headline.topic for headline in headlines(shown)]) is is_shown
    assert (f"and {risk:.0%} of death in 30 days" in card(shown)["summary"]) is is_shown


def test_lasting_recovery_counts_the_dead_as_not_recovered():
    series = {"p_anemic": 0.6, "p_dead": 0.5, "p_recovered": 0.3}
    shown = with_trajectory(case("usual"), **{name: [p] * 366 for name, p in series.items()})
    assert lasting_recovery(shown, 90) == "Alive and not anemic on day 90: 20%."


def test_the_largest_factors_are_named_and_the_rest_summed():
    effects = [("A", 0.11), ("B", -0.04), ("C", 0.03), ("D", 0.014), ("E", 0.013)]
    shown = with_forecast(case("usual"), explanation=explanation(*effects))
    readmission, recovery = reasons(shown)
    assert [(one.label, one.signed, one.is_worse) for one in readmission.largest] == [
        ("A", "+11", True),
        ("B", "−4", False),
        ("C", "+3", True),
    ]
    assert [one.is_worse for one in recovery.largest] == [False, True, False]
    assert readmission.rest.points == 3
    assert unknown(shown) == (
        "Kidney disease",
        "Knowing it could put readmission at 20–31%.",
    )


def test_a_forecast_that_its_model_does_not_reproduce_gets_no_factors():
    assert completed(with_forecast(case("usual"), explanation=None)).explanation
    assert completed(with_risk("readmission", 0.9, explanation=None)).explanation is None


def test_a_factors_label_stays_text_on_the_card():
    why = explanation((MARKUP, 0.1), unknown="[a](//b.example)")
    detail = card(with_forecast(case("usual"), explanation=why))["detail"]
    assert r"\<script\>" in detail
    assert r"\[a\]" in detail


@pytest.mark.parametrize(
    ("first_past", "when"),
    [(0, "Due 20 Apr"), (5, "Before 25 Apr"), (90, "Before 19 Jul"), (91, "No date by rule")],
)
def test_the_rule_gives_the_first_day_past_its_chance(first_past, when):
    daily = [0.1] * first_past + [0.11] + [0.05] * (365 - first_past)
    shown = with_trajectory(case("usual"), p_below={"8": daily})
    assert advice(shown) is None
    assert "next hemoglobin" not in (render_report(shown) + str(card(shown))).lower()

    shown = at_site(shown, **RULE)
    assert advice(shown).when == when
    assert when in render_report(shown)
    assert (when[1:] in card(shown)["summary"]) is (first_past <= 90)


def test_a_rule_is_never_applied_to_another_level():
    shown = with_trajectory(case("usual"), p_below={"7": [0.5] * 366})
    assert advice(at_site(shown, **RULE)).when == "Not known"


def test_a_sites_level_takes_the_place_of_its_nearest():
    below = {level: [0.0] * 366 for level in ("7", "8", "8.055", "10")}
    shown = with_trajectory(case("usual"), p_below=below)
    shown = at_site(shown, hemoglobin_unit="mmol/L", recheck_below=5, recheck_risk=0.1)
    assert (list(low_levels(shown)), low_value(shown).level) == ([10, 8.055, 7], 8.055)


@pytest.mark.parametrize(("unit", "last", "target"), [("g/L", 89, 130), ("mmol/L", 5.5, 8.1)])
def test_the_page_and_the_card_are_wholly_in_the_sites_unit(unit, last, target):
    shown = at_site(case("usual"), hemoglobin_unit=unit)
    assert course(shown).startswith(f"Last lab {last} {unit} on 19 Apr.")
    for text in (render_report(shown), str(card(shown))):
        assert f"{target} {unit} at least once" in text
        assert "g/dL" not in text


def test_the_longest_summary_fits():
    shown = with_risk("death", 0.5, reference=reference(99))
    shown = with_trajectory(shown, p_below={"8": [0.0] * 9 + [1.0] * 357})
    summary = card(at_site(shown, **RULE))["summary"]
    assert len(summary) < 140
    assert summary.endswith("50% of death in 30 days; next hemoglobin before 29 Apr")
