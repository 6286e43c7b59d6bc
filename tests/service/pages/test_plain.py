"""No field's name, resource's id or statistician's word reaches a clinician."""

import re

from hemocast.fhir.findings import Findings
from hemocast.fhir.reasons import BY_CODE
from hemocast.forecast import Notice
from service.pages.assumptions import assumptions
from service.pages.summary import course
from tests.service.pages.subjects import at, at_site, case, labs, stay, subject, with_forecast

JARGON = re.compile(r"_|\[|\bindex\b|covariate|resource|encounter|mapping|FHIR|extra\.|/1", re.I)


def told(shown):
    return [entry.message for entry in assumptions(shown).entries]


def test_the_fhir_readers_warnings_are_plain():
    findings = Findings()
    for code in BY_CODE:
        findings.add(code, "Observation/1")
    notices = findings.notices()
    outside_window = [
        one.model_copy(update={"left_out": False, "caution": None}) for one in notices
    ]
    words = told(with_forecast(case("usual"), warnings=[*notices, *outside_window]))
    assert len(words) > len(BY_CODE)
    assert [text for text in words if JARGON.search(text)] == []


def test_a_historys_warnings_are_plain():
    patient = {"sex": "male", "age": 104, "extra": {"frailty_score": 3}}
    subjects = (
        subject(patient=patient, stays=[stay(-8, 0, icu_days=30, sofa_day1=24), stay(-500, -490)]),
        subject(stays=[stay(-20, None), stay(-8, -4)], hemoglobin=[], history_start=at(-30)),
        case("two years"),
    )
    words = [text for shown in subjects for text in told(shown)]
    assert len(set(words)) > 10
    assert [text for text in words if JARGON.search(text)] == []
    assert "frailty score" in " ".join(words)


def test_a_loss_that_the_first_release_stored_is_a_caution():
    stored = Notice(code="lab_unit", message="Results were left out (1): Observation/1.")
    (entry,) = assumptions(with_forecast(case("usual"), warnings=[stored])).cautions
    assert entry.message == "Some hemoglobin results could not be used (an unclear unit)."


def test_an_implausible_lab_is_marked_and_named_in_the_sites_unit():
    values = {-4: 11.2, -3: 11.0, -2: 11.1, -1: 11.2, -0.9: 3.9, -0.8: 11.1}
    shown = at_site(subject(hemoglobin=labs(values)), hemoglobin_unit="g/L")
    assert shown.doubted_labs.tolist() == [value == 3.9 for value in values.values()]
    assert "of 39 g/L" in assumptions(shown).cautions[0].message
    assert "discounted" not in course(shown)
