"""Sorting an export's resources by patient on disk, as an export is sorted by type."""

import sqlite3
from collections.abc import Iterator
from itertools import groupby

import orjson

from hemocast.fhir.elements import Node, identifiers, part, parts, text
from hemocast.fhir.resources import Resource, logical_identifier, reference_key
from hemocast.fhir.subject import linked_charts

SHARED_TYPES = ("Location", "Medication")

_SCHEMA = """
PRAGMA journal_mode = OFF;
CREATE TABLE owned (owner TEXT, place TEXT, url TEXT, body BLOB);
CREATE TABLE aliases (name TEXT PRIMARY KEY, owner TEXT);
CREATE TABLE shared (name TEXT PRIMARY KEY, place TEXT, url TEXT, body BLOB);
"""
# A chart may have been merged into one that was itself merged later.
_FOLLOW_MERGERS = """
UPDATE aliases SET owner = (SELECT next.owner FROM aliases AS next WHERE next.name = aliases.owner)
WHERE owner IN (SELECT name FROM aliases WHERE name <> owner)
"""
_LONGEST_CHAIN = 16
_BY_OWNER = """
SELECT coalesce(aliases.owner, owned.owner), place, url, body
FROM owned LEFT JOIN aliases ON aliases.name = owned.owner ORDER BY 1, owned.rowid
"""


class Spool:
    def __init__(self) -> None:
        # With no name, SQLite keeps the file to itself and removes it even after a kill.
        self._database = sqlite3.connect("")
        self._database.executescript(_SCHEMA)

    def close(self) -> None:
        self._database.close()

    def add(self, resource: Resource) -> bool:
        """False for a resource that names no patient."""
        row = resource.place, resource.url, orjson.dumps(resource.body | {"text": None})
        if resource.type in SHARED_TYPES:
            rows = [(name, *row) for name in _names(resource)]
            self._database.executemany("REPLACE INTO shared VALUES (?, ?, ?, ?)", rows)
            return True
        if resource.type == "Patient":
            owner = self._enrol(resource)
        else:
            owner = _target(part(resource.body, "subject"), "Patient")
        if owner:
            self._database.execute("INSERT INTO owned VALUES (?, ?, ?, ?)", (owner, *row))
        return bool(owner)

    def _enrol(self, patient: Resource) -> str:
        """Record the other names by which resources may refer to a patient."""
        survivor = min(linked_charts(patient, "replaced-by"), default="")
        owner = survivor or patient.key or patient.url
        names = (_names(patient) | linked_charts(patient, "replaces")) - {owner}
        rows = [(name, owner) for name in names]
        self._database.executemany("REPLACE INTO aliases VALUES (?, ?)", rows)
        return owner

    def records(self) -> Iterator[list[Resource]]:
        """Each patient's resources, with the locations and medications that they refer to."""
        for _ in range(_LONGEST_CHAIN):
            if not self._database.execute(_FOLLOW_MERGERS).rowcount:
                break
        for _, rows in groupby(self._database.execute(_BY_OWNER), key=lambda row: row[0]):
            record = [Resource.read(orjson.loads(body), place, url) for _, place, url, body in rows]
            asked = {""}
            # The list grows as it is read, so that a bed brings in its unit.
            for resource in record:
                for name in _shared_targets(resource) - asked:
                    asked.add(name)
                    record += self._shared(name)
            yield record

    def _shared(self, name: str) -> list[Resource]:
        rows = self._database.execute("SELECT place, url, body FROM shared WHERE name = ?", [name])
        return [Resource.read(orjson.loads(body), place, url) for place, url, body in rows]


def _names(resource: Resource) -> set[str]:
    names = {f"{resource.type}?{item}" for item in identifiers(resource.body) if item.code}
    if resource.key:
        names |= {resource.key, f"urn:uuid:{resource.id}", resource.id}
    return (names | {reference_key(resource.url)}) - {""}


def _target(reference: Node, kind: str) -> str:
    address = reference_key(text(reference, "reference"))
    if address and "?" not in address:
        return address
    identifier = logical_identifier(reference)
    return f"{kind}?{identifier}" if identifier else ""


def _shared_targets(resource: Resource) -> set[str]:
    body = resource.body
    places = [part(entry, "location") for entry in parts(body, "location")]
    places += parts(body, "partOf") if resource.type == "Location" else []
    drug = _target(part(body, "medicationReference"), "Medication")
    return {drug, *(_target(place, "Location") for place in places)}
