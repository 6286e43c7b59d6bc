"""What an Observation or a component measures. Only a code makes it hemoglobin.

A name or a unit can only raise the suspicion that it is, and then the result is reported.
"""

from typing import Literal

from hemocast.fhir.elements import Coding, Node, codings, matches, names, pattern, wording
from hemocast.fhir.labs.quantities import could_be_hemoglobin
from hemocast.fhir.systems import LOINC, is_loinc
from hemocast.mapping import FhirMapping

Role = Literal["hemoglobin", "sofa", "look_alike", "unmapped"]

# These outrank the site mapping, so that a slip there cannot turn one into hemoglobin.
LOOK_ALIKES = {
    Coding(LOINC, code): name
    for name, codes in {
        "HbA1c": "4548-4 17856-6",
        "MCH": "785-6 28539-5",
        "MCHC": "786-4 28540-3",
        "hematocrit": "4544-3",
        "hemoglobin in urine": "725-2 726-0 5794-3",
        "free hemoglobin": "721-1 4635-9",
        "cord blood": "40719-7",
        "a blood bag": "54289-4",
        "reticulocyte hemoglobin": "71694-4",
        "fetal hemoglobin": "4576-5",
        "methemoglobin": "15082-1",
        "carboxyhemoglobin": "20563-3",
    }.items()
    for code in codes.split()
}
# Blood counts, and hemoglobin with hematocrit.
_PANELS = {Coding(LOINC, code) for code in ("58410-2", "57021-8", "57782-5", "24360-0")}
# Albumin, total protein and globulin, which share hemoglobin's units and range.
_PROTEINS = {"1751-7", "61151-7", "61152-5", "2862-1", "2885-2", "10834-0", "2336-6"}

_HEMOGLOBIN = pattern(
    r"moglobi|моглоб|αιμοσφαιριν|血红蛋白|血紅蛋白|血色素|ヘモグロビン|헤모글로빈|혈색소"
    r"|هيموغلوبين|هيموجلوبين|המוגלובין|huyết sắc tố|\b(b|c?t)?(hb|hgb|hbg)\d?\b"
)
_OTHER_HEMOGLOBINS = pattern(
    r"a1c|gl[yi][ck]|гликир|糖化|urin|orina|harn|stool|stuhl|fa?ec[ae]|occult|\bfree\b|\bfrei|libre"
    r"|\bmch|\bmean\b|mittl|moyen|corpusc|korpusk|平均|reti[ck]|f[o]?etal|[ck]arbox|\bmet-?h|oxyh"
    r"|saturat|ele[ck]troph|variant|fra[ck]tion|(globin|hb|hgb) (a2?|[scf])\b|antigen|antibod"
)
_OTHER_ANALYTES = pattern(
    r"album|\balb\b|prote|\btp\b|eiwei|eiwit|globul|\bglob\b|\big[agm]\b|fibrin|transferrin"
    r"|haptoglob|\bmchc\b|corpusc|белок|альбумин|白蛋白|总蛋白"
)
_BLOOD_COUNT = pattern(r"\b[cf]bc\b|blood count|blutbild|h[aä]?e?mogram")


def role_of(node: Node, mapping: FhirMapping) -> Role | None:
    """None for what is known to be another test."""
    codes = codings(node, "code")
    if any(code in LOOK_ALIKES for code in codes):
        rivals = [code for code in codes if code.system == LOINC and code not in LOOK_ALIKES]
        return "unmapped" if matches(mapping.hemoglobin, rivals) else "look_alike"
    if matches(mapping.hemoglobin, codes):
        return "hemoglobin"
    if matches(mapping.sofa_scores, codes):
        return "sofa"
    if matches(mapping.ignored_observations, codes):
        return None
    return "unmapped" if _may_be_hemoglobin(node, codes, mapping) else None


def _may_be_hemoglobin(node: Node, codes: list[Coding], mapping: FhirMapping) -> bool:
    if matches(mapping.hemoglobin, (Coding(LOINC, code) for _, code in codes)):
        return True
    words = wording(node, "code")
    if names_hemoglobin(words):
        return True
    is_named = bool(names(node, "code"))
    loinc = {code for system, code in codes if system == LOINC and is_loinc(code)}
    if loinc & _PROTEINS or _OTHER_ANALYTES.search(words):
        return False
    if loinc and is_named and not _HEMOGLOBIN.search(words):
        return False
    # Nothing says what it is, in words that we know, so its value must. Many tests are molar.
    return could_be_hemoglobin(node, mapping, molar=not is_named and not loinc)


def names_hemoglobin(words: str) -> bool:
    """Whether the `wording` of a test is that of total hemoglobin in blood."""
    return bool(_HEMOGLOBIN.search(words)) and not _OTHER_HEMOGLOBINS.search(words)


def promises_hemoglobin(body: Node, mapping: FhirMapping) -> bool:
    """Whether a report or a panel is of a kind that holds a hemoglobin result."""
    codes, words = codings(body, "code"), wording(body, "code")
    if matches(mapping.ignored_observations, codes):
        return False
    is_listed = matches(mapping.hemoglobin, codes) or any(code in _PANELS for code in codes)
    return is_listed or names_hemoglobin(words) or bool(_BLOOD_COUNT.search(words))
