"""The Charlson score from ICD codes.

The code ranges are those of Quan et al., Medical Care 43(11), 2005 (enhanced ICD-9-CM, and
ICD-10). The weights are Charlson's own of 1987, with no points for age. Codes that were
made later count where their forerunners did.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Literal

from hemocast.parsing.text import quote

CodeSystem = Literal["icd-9", "icd-10"]


@dataclass(frozen=True)
class Condition:
    """A Charlson category. Codes are prefixes without dots, and `a-b` is a range of them."""

    name: str
    weight: int
    icd9: str
    icd10: str
    outranked_by: str | None = None


CONDITIONS = (
    Condition("myocardial_infarction", 1, "410 412", "I21 I22 I252"),
    Condition(
        "heart_failure",
        1,
        "39891 40201 40211 40291 40401 40403 40411 40413 40491 40493 4254-4259 428",
        "I099 I110 I130 I132 I255 I420 I425-I429 I43 I50 P290",
    ),
    Condition(
        "peripheral_vascular_disease",
        1,
        "0930 4373 440 441 4431-4439 4471 5571 5579 V434",
        "I70 I71 I731 I738 I739 I771 I790 I792 K551 K558 K559 Z958 Z959",
    ),
    Condition("cerebrovascular_disease", 1, "36234 430-438", "G45 G46 H340 I60-I69"),
    Condition("dementia", 1, "290 2941 3312", "F00-F03 F051 G30 G311"),
    Condition(
        "chronic_pulmonary_disease",
        1,
        "4168 4169 490-496 500-505 5064 5081 5088",
        "I278 I279 J40-J47 J60-J67 J684 J701 J703",
    ),
    Condition(
        "rheumatic_disease",
        1,
        "4465 7100-7104 7140-7142 7148 725",
        "M05 M06 M315 M32-M34 M351 M353 M360",
    ),
    Condition("peptic_ulcer", 1, "531-534", "K25-K28"),
    Condition(
        "mild_liver_disease",
        1,
        "07022 07023 07032 07033 07044 07054 0706 0709 570 571 5733 5734 5738 5739 V427",
        "B18 K700-K703 K709 K713-K715 K717 K73 K74 K760 K762-K764 K768 K769 Z944",
        outranked_by="severe_liver_disease",
    ),
    Condition(
        "diabetes",
        1,
        "2500-2503 2508 2509",
        " ".join(f"E1{kind}{detail}" for kind in "01234" for detail in "01689"),
        outranked_by="complicated_diabetes",
    ),
    Condition(
        "complicated_diabetes",
        2,
        "2504-2507",
        " ".join(f"E1{kind}{detail}" for kind in "01234" for detail in "23457"),
    ),
    Condition(
        "paralysis",
        2,
        "3341 342 343 3440-3446 3449",
        "G041 G114 G801 G802 G81 G82 G830-G834 G839",
    ),
    Condition(
        "renal_disease",
        2,
        "40301 40311 40391 40402 40403 40412 40413 40492 40493 582 5830-5837 585 586 5880 "
        "V420 V451 V56",
        "I120 I131 N032-N037 N052-N057 N18 N19 N250 Z490-Z492 Z940 Z992",
    ),
    Condition(
        "other_cancer",
        2,
        "140-172 174-194 1950-1958 200-208 2386",
        "C00-C26 C30-C34 C37-C41 C43 C45-C58 C60-C76 C81-C85 C88 C90-C97",
        outranked_by="metastatic_tumor",
    ),
    Condition(
        "severe_liver_disease",
        3,
        "4560-4562 5722-5728",
        "I850 I859 I864 I982 K704 K711 K721 K729 K765-K767",
    ),
    Condition("metastatic_tumor", 6, "196-199", "C77-C80"),
    Condition("aids", 6, "042-044", "B20-B22 B24"),
)
FLAGS = ("renal_disease", "metastatic_tumor", "other_cancer")
"""The conditions that are covariates in their own right."""

# Our own reading of ICD-10-CM 2026, and of the last ICD-9-CM, against Quan's categories.
NEWER_CODES = {
    "heart_failure": ("", "I0981"),
    "diabetes": ("2490-2493 2498 2499", "E080 E081 E086 E088 E089 E090 E091 E096 E098 E099 E11A"),
    "complicated_diabetes": ("2494-2497", "E082-E085 E092-E095"),
    "renal_disease": ("", "Z493"),
    "other_cancer": ("2090-2093", "C4A C7A C86"),
    "severe_liver_disease": ("", "I851 K7682"),
    "metastatic_tumor": ("2097", "C7B"),
}
# Quan lists diabetes by its fourth character, which a record may leave off.
_BARE_DIABETES = {("icd-9", "249"), ("icd-9", "250")} | {
    ("icd-10", f"E{number:02}") for number in range(8, 15)
}

# Procedure classifications share the name, and their codes can look like diagnoses.
_PROCEDURES = re.compile(r"pcs|proc|medicare/coding|vol3", re.IGNORECASE)
_ICD = re.compile(r"(?<![a-z])(?:icd|cim|cie|cid)[-_ ]?(9|10)(?!\d)", re.IGNORECASE)
_OTHER_NAMES: dict[str, CodeSystem] = {
    **dict.fromkeys(("2.16.840.1.113883.6.103", "2.16.840.1.113883.6.2"), "icd-9"),
    **dict.fromkeys(("2.16.840.1.113883.6.3", "2.16.840.1.113883.6.90", "kcd7"), "icd-10"),
}
# A dagger marks a cause, an asterisk its manifestation, and "!" an added detail. A pair may be
# written as one code, and German records add the side or "G" for confirmed.
_SEPARATORS = re.compile(r"[\s†‡*!+]+")
_QUALIFIERS = ("G", "L", "R", "B")

_FORMS = {
    "icd-9": (re.compile(r"(\d{3}|V\d\d|E\d{3})\.?\d{0,2}", re.ASCII), "428.0"),
    "icd-10": (re.compile(r"(QA0|[A-Z]\d[\dA-Z])\.?[\dA-Z]{0,4}", re.ASCII), "I50.9"),
}


def _prefixes(ranges: str) -> Iterator[str]:
    for item in ranges.split():
        first, _, last = item.partition("-")
        if not last:
            yield first
            continue
        letter = first.rstrip("0123456789")
        low, high = (code.removeprefix(letter) for code in (first, last))
        for number in range(int(low), int(high) + 1):
            yield f"{letter}{number:0{len(low)}}"


def _by_prefix() -> dict[tuple[str, str], set[str]]:
    table: dict[tuple[str, str], set[str]] = {}
    for condition in CONDITIONS:
        newer9, newer10 = NEWER_CODES.get(condition.name, ("", ""))
        listed = {"icd-9": f"{condition.icd9} {newer9}", "icd-10": f"{condition.icd10} {newer10}"}
        for system, ranges in listed.items():
            for prefix in _prefixes(ranges):
                table.setdefault((system, prefix), set()).add(condition.name)
    return table


_BY_PREFIX = _by_prefix()


def code_system_of(name: str) -> CodeSystem | None:
    """The revision of ICD that a name, address or OID stands for, national editions included.

    None means that the system is not understood, so its codes must be reported and not scored.
    """
    if match := _ICD.search(name):
        return None if _PROCEDURES.search(name) else "icd-9" if match[1] == "9" else "icd-10"
    return _OTHER_NAMES.get(name.strip().lower().removeprefix("urn:oid:"))


def parse_code_system(value: object) -> CodeSystem:
    if isinstance(value, str) and (system := code_system_of(value)):
        return system
    raise ValueError(f"must be icd-9 or icd-10, not {quote(value)}")


def _codes(written: str) -> list[str]:
    words = (word.rstrip(".-") for word in _SEPARATORS.split(written.upper()))
    return [word for word in words if word and word not in _QUALIFIERS]


def check_code(system: CodeSystem, code: str) -> None:
    """Raise ValueError unless the code has its system's form, with or without the dot."""
    form, example = _FORMS[system]
    codes = _codes(code)
    if not codes or not all(map(form.fullmatch, codes)):
        raise ValueError(f"{quote(code)} is not an {system.upper()} code such as {example}")


def find_conditions(diagnoses: Iterable[tuple[str, str]]) -> frozenset[str]:
    """The names of the categories that pairs of system and code fall in."""
    found: set[str] = set()
    for system, written in diagnoses:
        for code in _codes(written):
            bare = code.replace(".", "")
            for length in (3, 4, 5):
                found.update(_BY_PREFIX.get((system, bare[:length]), ()))
            if (system, bare) in _BARE_DIABETES:
                found.add("diabetes")
    return frozenset(found)


def charlson_score(conditions: frozenset[str]) -> int:
    """The sum of the weights, in which a disease counts only in its severest form."""
    return sum(
        condition.weight
        for condition in CONDITIONS
        if condition.name in conditions and condition.outranked_by not in conditions
    )
