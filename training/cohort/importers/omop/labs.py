"""Hemoglobin among OMOP's measurements, by the same codes as in FHIR."""

from collections import Counter
from contextlib import suppress

from hemocast.fhir.elements import folded
from hemocast.fhir.labs.recognition import names_hemoglobin
from hemocast.history import Lab
from hemocast.mapping import FhirMapping, OmopMapping
from hemocast.parsing.units import parse_unit
from training.cohort.importers import facts
from training.cohort.importers.entry import Entry
from training.cohort.importers.extract import Extract
from training.cohort.importers.loading import among, literal
from training.cohort.importers.omop.tables import moment
from training.cohort.importers.omop.vocabulary import Vocabulary
from training.cohort.importers.tally import Tally, commonest

_EXACT = (0, 4172703)
"""The operators of a value that is no bound."""
_IN_MOLES = (40762351, 21490721, 1002216, 1092194)
_OTHER_TESTS = (3024561, 3020630, 3009744, 3004410, 3019550, 3023103)
"""Albumin, protein, MCHC, HbA1c, sodium and potassium, which every site has."""
_MAY_BE_NAMED = "moglob|hg?b|hbg|[^ -~]"
"""A quick sieve for SQL, which passes every name that `names_hemoglobin` could take."""
_UNIT = r"(g|gm|gms) ?/ ?(dl|l|100 ?ml)|gm? ?%|mmol ?/ ?l"


class Labs:
    """A row is used by its code. One with no such code is reported if it could be hemoglobin."""

    def __init__(self, vocabulary: Vocabulary, codes: OmopMapping, fhir: FhirMapping) -> None:
        tokens = (token.partition("|") for token in fhir.hemoglobin)
        loinc = {code for system, _, code in tokens if system == "http://loinc.org"}
        coded = vocabulary.concepts_where(
            f"vocabulary_id IN ('LOINC', '') AND {among('concept_code', loinc)}"
        )
        concepts = codes.hemoglobin | coded.keys()
        self._units = dict(codes.hemoglobin_units)
        for key, concept in vocabulary.concepts_where("vocabulary_id = 'UCUM'").items():
            with suppress(ValueError):
                self._units.setdefault(key, parse_unit(concept.code))
        self._spellings = {name.lower(): unit for name, unit in fhir.hemoglobin_units.items()}
        values = {value.lower() for value in codes.hemoglobin_source_values | loinc}
        self._certain = " OR ".join(
            [
                among("measurement_concept_id", concepts),
                among("measurement_source_concept_id", concepts),
                among("lower(measurement_source_value)", values),
            ]
        )
        sieved = vocabulary.concepts_where(
            f"domain_id IN ('Measurement', '') AND {_may_be_named('concept_name')}"
        )
        named = [key for key, concept in sieved.items() if names_hemoglobin(folded(concept.name))]
        self._named = " OR ".join(
            among(f"measurement_{column}", named) for column in ("concept_id", "source_concept_id")
        )

    @property
    def candidates(self) -> str:
        """SQL for all that is hemoglobin, may be named like it, or is unknown and in its unit."""
        named = f"{self._named} OR {_may_be_named('measurement_source_value')}"
        return f"{self._certain} OR {named} OR {self._by_unit}"

    @property
    def _by_unit(self) -> str:
        is_unknown = (
            f"NOT {among('measurement_concept_id', _OTHER_TESTS)} AND measurement_concept_id "
            "NOT IN (SELECT concept_id FROM concept WHERE concept_id <> '0')"
        )
        in_unit = (
            f"{among('unit_concept_id', self._units)} "
            f"OR regexp_full_match(lower(unit_source_value), {literal(_UNIT)}) "
            "OR NOT regexp_matches(measurement_concept_id || unit_concept_id || unit_source_value, "
            "'[1-9/%]')"
        )
        return f"(({in_unit}) AND {is_unknown})"

    def report_doubtful(self, extract: Extract, tally: Tally) -> None:
        code = (
            "CASE WHEN regexp_matches(measurement_concept_id, '[1-9]') THEN measurement_concept_id "
            "ELSE measurement_source_value END"
        )
        values = extract.query("SELECT DISTINCT measurement_source_value FROM measurement")
        names = [value for (value,) in values if names_hemoglobin(folded(value))]
        named = f"{self._named} OR {among('measurement_source_value', names)}"
        found: Counter[str] = Counter()
        for where, reason in (
            (named, "named like hemoglobin, with a code that the mapping lacks"),
            (self._by_unit, "could be hemoglobin by its unit, and its code is not known"),
        ):
            doubtful = f"NOT ({self._certain}) AND ({where})"
            counts = extract.set_aside("measurement", doubtful, "reported", tally, code)
            tally.leave_out("measurements", f"{reason}: {commonest(counts)}", counts.total())
            found += counts
        extract.set_aside("measurement", f"NOT ({self._certain})", "irrelevant", tally)
        if found:
            tally.note(
                "List any measurement that is total hemoglobin in blood under [omop] hemoglobin or "
                "hemoglobin_source_values in --mapping. A concept table rules out other tests."
            )

    def read(self, row: Entry) -> Lab | None:
        if row.code("operator_concept_id") not in _EXACT:
            row.leave_out(facts.BOUND)
            return None
        time = moment(row, "measurement")
        return facts.row_lab(row, time, "value_as_number", "value_source_value", self._unit(row))

    def _unit(self, row: Entry) -> str:
        concept, written = row.code("unit_concept_id"), row["unit_source_value"]
        if concept or written:
            return self._units.get(concept) or self._spellings.get(written.lower(), written)
        assumed = row.extract.options.unit or ""
        is_molar = row.code("measurement_concept_id") in _IN_MOLES
        return "" if is_molar and assumed != "mmol/L" else assumed


def _may_be_named(column: str) -> str:
    return f"regexp_matches(lower({column}), {literal(_MAY_BE_NAMED)})"
