"""The site mapping file: the local codes by which FHIR resources and OMOP rows are recognised.

A site's file adds to `mappings/standard.toml`, so it lists only what is local.
"""

import difflib
import re
import tomllib
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, StringConstraints, ValidationError

from hemocast.errors import InputError, Problem
from hemocast.parsing.text import decode

SHIPPED_MAPPINGS = ("standard", "mimic", "template")


def _token(text: str) -> str:
    system, bar, code = (part.strip() for part in text.partition("|"))
    if not bar or not (system or code):
        raise ValueError(
            f"{text!r} is not a token. Write 'system|code', 'system|' for every code of a "
            "system, or '|code' for a code that comes with no system"
        )
    return f"{system}|{code}"


def _pattern(text: str) -> str:
    try:
        re.compile(text)
    except re.error as error:
        raise ValueError(f"{text!r} is not a regular expression: {error}") from None
    return text


Text = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]
Token = Annotated[str, AfterValidator(_token)]
Tokens = frozenset[Token]
Concepts = frozenset[int]
Unit = Literal["g/dL", "g/L", "mmol/L"]
Icd10Code = Annotated[str, StringConstraints(pattern=r"^[A-Za-z]\d\w(\.?\w{1,4})?$")]


class _Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class FhirMapping(_Section):
    """Codes in FHIR resources. `mappings/template.toml` explains each key."""

    ignored_encounters: Tokens = frozenset()
    icu_encounters: Tokens = frozenset()
    inpatient_encounters: Tokens = frozenset()
    emergency_encounters: Tokens = frozenset()
    outpatient_encounters: Tokens = frozenset()
    observation_encounters: Tokens = frozenset()
    icu_locations: Tokens = frozenset()
    icu_location_names: frozenset[Text] = frozenset()
    icu_procedures: Tokens = frozenset()
    icu_orders: Tokens = frozenset()
    icu_observations: Tokens = frozenset()
    icu_flags: Tokens = frozenset()
    emergency_admissions: Tokens = frozenset()
    planned_admissions: Tokens = frozenset()
    transfer_admissions: Tokens = frozenset()
    surgical_services: Tokens = frozenset()
    death_dispositions: Tokens = frozenset()
    transfer_dispositions: Tokens = frozenset()
    survival_dispositions: Tokens = frozenset()
    hemoglobin: Tokens = frozenset()
    ignored_observations: Tokens = frozenset()
    hemoglobin_units: dict[Text, Unit] = {}
    sofa_scores: Tokens = frozenset()
    surgical_procedures: Tokens = frozenset()
    red_cell_transfusions: Tokens = frozenset()
    iron_medications: Tokens = frozenset()
    iron_medication_names: frozenset[Text] = frozenset()
    icd9_systems: frozenset[Text] = frozenset()
    icd10_systems: frozenset[Text] = frozenset()
    diagnoses: dict[Token, Icd10Code] = {}

    @property
    def icu_evidence(self) -> dict[str, frozenset[str]]:
        """The codes that show intensive care, by the type of resource that carries them."""
        return {
            "Procedure": self.icu_procedures,
            "ServiceRequest": self.icu_orders,
            "Observation": self.icu_observations,
            "Flag": self.icu_flags,
        }


class OmopMapping(_Section):
    """Concept ids and source values in OMOP tables. `mappings/template.toml` explains each key."""

    inpatient_visits: Concepts = frozenset()
    inpatient_source_pattern: Annotated[str, AfterValidator(_pattern)] | None = None
    emergency_visits: Concepts = frozenset()
    emergency_admissions: Concepts = frozenset()
    icu_visits: Concepts = frozenset()
    icu_care_sites: Concepts = frozenset()
    other_visits: Concepts = frozenset()
    death_dispositions: Concepts = frozenset()
    condition_types: Concepts = frozenset()
    hemoglobin: Concepts = frozenset()
    hemoglobin_source_values: frozenset[Text] = frozenset()
    hemoglobin_units: dict[int, Unit] = {}
    observation_periods: bool | Literal["always"] = True


class SiteMapping(_Section):
    """The standard codes together with a site's own."""

    fhir: FhirMapping = FhirMapping()
    omop: OmopMapping = OmopMapping()


def load_mapping(source: str | Path | None = None) -> SiteMapping:
    """The standard codes, plus those of a TOML file or of a shipped mapping such as `mimic`."""
    if source is None or source in SHIPPED_MAPPINGS:
        return _shipped(str(source or "standard"))
    try:
        data = Path(source).read_bytes()
    except OSError as error:
        message = (
            f"cannot be read ({error.strerror}). Give the path of a TOML mapping file, "
            "or the name 'mimic'"
        )
        raise InputError(Problem(str(source), message)) from None
    # One stray byte would have the rest read in the legacy code page, and no name would match.
    is_utf8 = not data.decode("utf-8", "ignore").isascii()
    try:
        text = decode(data, "utf-8" if is_utf8 else None)
    except InputError as error:
        raise InputError(Problem(str(source), str(error))) from None
    return _combine(_shipped("standard"), _parse(text, str(source)))


def shipped_mapping_text(name: str) -> str:
    """The TOML of one of `SHIPPED_MAPPINGS`, comments included."""
    return (files("hemocast") / "mappings" / f"{name}.toml").read_text(encoding="utf-8")


@cache
def _shipped(name: str) -> SiteMapping:
    mapping = _parse(shipped_mapping_text(name), name)
    return mapping if name == "standard" else _combine(_shipped("standard"), mapping)


def _parse(text: str, name: str) -> SiteMapping:
    try:
        return SiteMapping.model_validate(tomllib.loads(re.sub(r"\r\n?", "\n", text)))
    except tomllib.TOMLDecodeError as error:
        raise InputError(Problem(name, f"is not valid TOML: {error}")) from None
    except ValidationError as error:
        raise InputError(_problem(name, fault) for fault in error.errors()) from None


def _problem(name: str, fault: Any) -> Problem:
    path = [str(part) for part in fault["loc"] if isinstance(part, str) and part != "[key]"]
    message = fault["msg"].removeprefix("Value error, ")
    if fault["type"] == "extra_forbidden":
        valid = [*SiteMapping.model_fields]
        valid += [f"fhir.{key}" for key in FhirMapping.model_fields]
        valid += [f"omop.{key}" for key in OmopMapping.model_fields]
        nearest = difflib.get_close_matches(".".join(path).lower(), valid, n=1)
        message = "is not a known key" + (f". Did you mean {nearest[0]}?" if nearest else "")
    elif fault["type"] == "frozen_set_type":
        message = "must be a list, in square brackets"
    elif fault["type"] == "string_pattern_mismatch":
        message = "must be an ICD-10 code, such as I50.9"
    return Problem(f"{name}: {'.'.join(path)}", message)


def _combine(standard: SiteMapping, site: SiteMapping) -> SiteMapping:
    def section(base: _Section, added: _Section) -> dict[str, Any]:
        return {
            key: getattr(base, key) | value if isinstance(value, frozenset | dict) else value
            for key, value in added
        }

    return SiteMapping(
        fhir=FhirMapping(**section(standard.fhir, site.fhir)),
        omop=OmopMapping(**section(standard.omop, site.omop)),
    )
