"""Warnings in a clinician's words. Their own messages are for whoever sent the record."""

import re

from hemocast.fhir.reasons import BY_CODE
from hemocast.forecast import Notice
from hemocast.normalize import NO_ICU
from service.pages.subject import Subject

_REWORDED = {
    "assumed_discharge": "The stay had not ended, so a discharge was assumed on the forecast date.",
    "open_stay_merged": "An earlier stay has no discharge, so it was taken never to have ended.",
    "no_hemoglobin": "No hemoglobin result was found, so this rests on other patients' values.",
    "beyond_model_window": "Beyond a year after the discharge, the model has no data to go on.",
    "low_effective_sample_size": "The numbers are less steady than usual for this history.",
    "not_stored": "The database was unavailable, so this forecast was not stored.",
}
# These end in a list of facts, which takes the place of the braces.
_ABOUT_FACTS = {
    "imputed_covariates": "Not known, so filled in from other patients: {}.",
    "unmeasured_covariates": "Not given, so taken as never measured: {}.",
    "unused_covariates": "Given, but not used by this model: {}.",
    "pooled_covariate": "Too rare for the model to judge: {}.",
}
# Forecasts that the first release stored have no `caution`.
_CAUTIONS = {code: reason.caution for code, reason in BY_CODE.items()} | {
    "no_icu_stay": NO_ICU,
    "model_not_converged": "the model's fit did not converge",
}
_JARGON = {
    "the index stay": "the hospital stay",
    "the index discharge": "the discharge",
    "Resources": "Entries",
    "FHIR resources": "readable",
    "that FHIR does not define": "that is unknown",
    "The FHIR server": "The EHR",
    "Encounters": "Visits",
    "encounters": "visits",
    "the site mapping": "this site's list",
    "the mapping": "this site's list",
}
_FIELD = re.compile(r" \([a-z][a-z0-9_]*\)")
_NUMBER = r"\d+(?:\.\d+)?"
_VALUES = re.compile(rf"((?:{_NUMBER}(?:, | to ))*{_NUMBER}) g/dL")


def caution(notice: Notice, subject: Subject) -> str | None:
    """What must stand beside the numbers, if anything."""
    words = notice.for_clinician
    if "caution" not in notice.model_fields_set:
        words = words or _CAUTIONS.get(notice.code)
    if notice.code == "no_hemoglobin":
        words = _REWORDED[notice.code]
    if not words:
        return None
    words = _in_the_sites_unit(words, subject).removesuffix(".")
    return f"{words[0].upper()}{words[1:]}."


def note(notice: Notice, subject: Subject) -> str:
    message = notice.message
    if notice.code in _REWORDED:
        return _REWORDED[notice.code]
    if notice.code in _ABOUT_FACTS:
        return _ABOUT_FACTS[notice.code].format(_facts(message))
    if notice.code == "clamped_covariate":
        return f"{message.partition(': ')[0]}: {_facts(message)}."
    if notice.code in BY_CODE:
        # After the count come the resources' ids.
        counted = re.match(r".*? \(\d+\)(?=: )", message)
        message = f"{counted[0] if counted else BY_CODE[notice.code].text}."
    for jargon, words in _JARGON.items():
        message = message.replace(jargon, words)
    return _in_the_sites_unit(message, subject)


def _facts(message: str) -> str:
    listed = _FIELD.sub("", message.partition(": ")[2].removesuffix("."))
    listed = re.sub(r"(?:^|(?<=, ))emergency(?=,|$)", "emergency admission", listed)
    return listed.removeprefix("the value of ").replace("extra.", "").replace("_", " ")


def _in_the_sites_unit(text: str, subject: Subject) -> str:
    def converted(values: re.Match[str]) -> str:
        numbers = re.sub(_NUMBER, lambda number: subject.value(float(number[0])), values[1])
        return f"{numbers} {subject.unit}"

    return text if subject.unit == "g/dL" else _VALUES.sub(converted, text)
