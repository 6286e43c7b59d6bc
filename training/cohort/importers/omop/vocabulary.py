"""What the site's own concept, concept_ancestor and care_site tables add to the mapping."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from hemocast.mapping import OmopMapping
from training.cohort.importers.extract import Extract
from training.cohort.importers.loading import among, literal

HIERARCHIES = (
    *("icu_visits", "inpatient_visits", "emergency_visits", "other_visits"),
    *("emergency_admissions", "hemoglobin"),
)
"""The keys of the mapping whose concepts stand for their descendants too."""
_KINDS = HIERARCHIES[:4]

_LIKE_ICU = r"intensiv|critical care|coronary care|r[eé]animation|\b(\w{0,3}icu|ccu|itu|uci)\b"
_LESSER_CARE = "telemetry|step.?down|intermediate|high.dependency"


class Concept(NamedTuple):
    name: str = ""
    vocabulary: str = ""
    code: str = ""


def named_like_icu(column: str) -> str:
    """SQL."""
    like, lesser = (
        f"regexp_matches(lower({column}), {literal(it)})" for it in (_LIKE_ICU, _LESSER_CARE)
    )
    return f"({like} AND NOT {lesser})"


class Vocabulary:
    """Any of the tables may be absent, or hold only some of the concepts in use."""

    def __init__(self, extract: Extract) -> None:
        self._extract = extract

    def concepts(self, table: str, *columns: str) -> dict[int, Concept]:
        """Those that the columns of a table use."""
        used = " UNION ".join(f"SELECT {column} FROM {table}" for column in columns)
        return self.concepts_where(f"concept_id IN ({used})")

    def concepts_where(self, where: str) -> dict[int, Concept]:
        rows = self._extract.query(
            "SELECT concept_id, concept_name, vocabulary_id, concept_code FROM concept "
            f"WHERE concept_id <> '0' AND {_is_number('concept_id')} AND ({where})"
        )
        return {int(key): Concept(*about) for key, *about in rows}

    def descendants(self, ancestors: Iterable[int]) -> dict[int, set[int]]:
        """Each concept that is one of `ancestors` or below one, with which."""
        found = defaultdict(set, {ancestor: {ancestor} for ancestor in ancestors})
        for ancestor, descendant in self._extract.query(
            "SELECT ancestor_concept_id, descendant_concept_id FROM concept_ancestor WHERE "
            f"{among('ancestor_concept_id', found)} AND {_is_number('descendant_concept_id')}"
        ):
            found[int(descendant)].add(int(ancestor))
        return dict(found)

    def placed(self, table: str, column: str) -> set[int]:
        """The concepts in a column of which the hierarchy can tell what they are not."""
        if not self._extract.has("concept_ancestor"):
            return set()
        return self._numbers(
            f"SELECT {column} AS id FROM {table} INTERSECT (SELECT descendant_concept_id "
            "FROM concept_ancestor UNION SELECT concept_id FROM concept)"
        ) - {0}

    def widened(self, codes: OmopMapping) -> OmopMapping:
        """The mapping with each list's descendants. A visit that is listed keeps its own kind."""
        listed = {concept for key in _KINDS for concept in getattr(codes, key)}
        lesser = self.concepts_where(f"regexp_matches(lower(concept_name), '{_LESSER_CARE}')")
        update = {}
        for key in HIERARCHIES:
            below = set(self.descendants(getattr(codes, key)))
            below -= listed if key in _KINDS else set()
            below -= lesser.keys() if key == "icu_visits" else set()
            update[key] = getattr(codes, key) | below
        update["icu_care_sites"] = codes.icu_care_sites | self._numbers(
            "SELECT care_site_id AS id FROM care_site WHERE "
            + among("place_of_service_concept_id", update["icu_visits"])
        )
        return codes.model_copy(update=update)

    def _numbers(self, query: str) -> set[int]:
        rows = self._extract.query(f"SELECT DISTINCT id FROM ({query}) WHERE {_is_number('id')}")
        return {int(key) for (key,) in rows}


def _is_number(column: str) -> str:
    return f"regexp_full_match({column}, '-?[0-9]{{1,20}}')"
