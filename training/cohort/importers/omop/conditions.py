"""The Charlson score from OMOP's conditions: by their ICD codes, else by their concepts."""

import re
from contextlib import suppress
from datetime import datetime

from hemocast.mapping import FhirMapping, OmopMapping
from hemocast.parsing.comorbidity import check_code, code_system_of, find_conditions
from hemocast.parsing.dates import bounds
from training.cohort.importers import facts
from training.cohort.importers.entry import Entry
from training.cohort.importers.extract import Extract
from training.cohort.importers.omop.tables import moment
from training.cohort.importers.omop.vocabulary import Concept, Vocabulary
from training.cohort.importers.tally import Tally

CHARLSON_CONCEPTS = {
    concept: name
    for name, concepts in {
        "myocardial_infarction": (4329847,),
        "heart_failure": (316139,),
        "peripheral_vascular_disease": (321052,),
        "cerebrovascular_disease": (381591, 434056),
        "dementia": (4182210,),
        "chronic_pulmonary_disease": (4063381,),
        "rheumatic_disease": (257628, 134442, 80800, 80809, 256197, 255348),
        "peptic_ulcer": (4247120,),
        "mild_liver_disease": (4064161, 4212540),
        "diabetes": (201820,),
        "complicated_diabetes": (443767, 442793),
        "paralysis": (192606, 374022),
        "renal_disease": (4030518,),
        "other_cancer": (443392,),
        "severe_liver_disease": (4245975, 4029488, 192680, 24966),
        "metastatic_tumor": (432851,),
        "aids": (439727,),
    }.items()
    for concept in concepts
}
"""The SNOMED CT ancestors of each category, as OHDSI's FeatureExtraction has them."""

_ICD9 = re.compile(r"(\d{3}|V\d\d|E\d{3})(\.?\d\d?)?")
_ONLY_READ = r"[0-9A-Z][0-9A-Za-z]{0,3}\.+(\d\d)?|[A-Z]\d\w*[a-z]\w*\.*"
"""A Read code has five characters, padded with dots, and may hold small letters."""
_LIKE_READ = re.compile(r"[A-Z]\d\d\d[A-Z]|[A-Z]\d\d[D-W]\d")
"""Forms that Read has and ICD-10-CM, with its I21.A1, does not."""
_READ_CONCEPTS = range(45_420_000, 45_532_000)
_ICD9_CONCEPTS = range(44_800_000, 44_900_000)
_SITE_CONCEPTS = 2_000_000_000
_REFUTED = re.compile(r"rul\w*.?out|refuted|in.error|excluded|ausgeschlossen", re.IGNORECASE)

_Categories = frozenset[str]


class Conditions:
    def __init__(
        self, extract: Extract, vocabulary: Vocabulary, codes: OmopMapping, fhir: FhirMapping
    ) -> None:
        table, value = "condition_occurrence", "condition_source_value"
        self._types, self._zone = codes.condition_types, extract.options.zone
        self._concepts = vocabulary.concepts(
            table, "condition_source_concept_id", "condition_concept_id"
        )
        self._ancestors = vocabulary.descendants(CHARLSON_CONCEPTS)
        self._placed = vocabulary.placed(table, "condition_concept_id")
        tokens = ((*token.partition("|"), icd) for token, icd in fhir.diagnoses.items())
        self._snomed = {code: icd for system, _, code, icd in tokens if "snomed" in system}
        coded = f"length({value}) IN (5, 7) AND regexp_full_match({value}, ?)"
        self._has_read = 100 * extract.count(table, coded, _ONLY_READ) > extract.count(table)
        self._has_icd9 = extract.count(table, rf"regexp_full_match({value}, '\d{{3}}\.?\d\d?')") > 0

    def read(self, rows: list[Entry], discharged: datetime, tally: Tally) -> dict[str, object]:
        """The patient's fields. A diagnosis that cannot be read could be any disease."""
        found: set[str] = set()
        is_whole, is_any = True, False
        for row in rows:
            start = moment(row, "condition_start")
            if (
                (start and bounds(start, self._zone)[0] > discharged)
                or (self._types and row.code("condition_type_concept_id") not in self._types)
                or _REFUTED.search(row["condition_status_source_value"])
            ):
                row.pass_over()
            elif (categories := self._categories(row)) is not None and not row.faulty:
                row.use()
                found |= categories
                is_any = True
                tally.remark("Diagnoses with no date were taken as known at discharge", not start)
            elif row.code("condition_concept_id") or row.code("condition_source_concept_id"):
                row.leave_out("no code that is surely ICD, and no place in concept_ancestor")
                is_whole = False
            else:
                row.leave_out("no concept, and no code that is surely ICD")
                is_whole = is_whole and not row.faulty
        tally.remark(
            "The Charlson score is unknown for patients with a diagnosis that could not be read; "
            "give the concept and concept_ancestor tables",
            not is_whole,
        )
        return facts.scored(frozenset(found), is_whole=is_whole and is_any)

    def _categories(self, row: Entry) -> _Categories | None:
        source = self._concepts.get(row.code("condition_source_concept_id"), Concept())
        standard, written = row.code("condition_concept_id"), row["condition_source_value"]
        if system := code_system_of(source.vocabulary):
            return find_conditions([(system, source.code or written)])
        # A site's own concept says nothing of the code's system.
        is_foreign = source.vocabulary and row.code("condition_source_concept_id") < _SITE_CONCEPTS
        if not is_foreign and (categories := self._by_form(row)) is not None:
            return categories
        if standard in self._ancestors or standard in self._placed:
            return frozenset(CHARLSON_CONCEPTS[it] for it in self._ancestors.get(standard, ()))
        snomed = (self._concepts.get(standard, Concept()).code, written)
        icd = [("icd-10", self._snomed[code]) for code in snomed if code in self._snomed]
        return find_conditions(icd) if icd else None

    def _by_form(self, row: Entry) -> _Categories | None:
        """None unless the form leaves no doubt, since Read codes and both ICDs look alike."""
        code = row["condition_source_value"].upper()
        concept, is_dotted = row.code("condition_source_concept_id"), "." in code
        if concept in _READ_CONCEPTS or code.endswith("."):
            return None
        if not is_dotted and (self._has_read or _LIKE_READ.fullmatch(code)):
            return None
        if code.isdigit() and not concept:
            return None  # It could as well be a local number.
        if not _ICD9.fullmatch(code) or code[0] == "E":
            with suppress(ValueError):
                check_code("icd-10", code)
                return find_conditions([("icd-10", code)])
            return None
        categories = find_conditions([("icd-9", code)])
        if code[0] != "V" or not categories or concept in _ICD9_CONCEPTS:
            return categories
        # V45.1 is dialysis in ICD-9, and a collision with a train in ICD-10.
        is_other = _ICD9_CONCEPTS.stop <= concept < _SITE_CONCEPTS
        return categories if self._has_icd9 and not is_other else None
