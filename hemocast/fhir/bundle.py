"""Unpacking a Bundle of any type, with those nested in it, into its resources."""

from collections.abc import Iterator

from hemocast.fhir.elements import Node, codings, part, parts, text
from hemocast.fhir.findings import Findings
from hemocast.fhir.resources import Resource, reference_key, resource_type, server_of
from hemocast.fhir.searches import link as link
from hemocast.fhir.searches import note_missing_pages

# Epic's warning that a search found nothing, which is an answer and no gap.
_EMPTY_SEARCH = "4101"
_KNOWN_GAPS = {"4119": "possibly incomplete", "59204": "withheld"}


def unpack(bundle: Node, findings: Findings) -> list[Resource]:
    """Every resource, in order, but for those that a later version or a deletion replaces."""
    resources: list[Resource] = []
    deleted: set[tuple[str, str]] = set()
    searches: list[tuple[str, Node]] = []
    # A queue in place of recursion, so that no depth of nesting can exhaust the stack.
    bundles = [("Bundle", bundle)]
    for path, current in bundles:
        if text(current, "type") == "searchset" or link(current, "next"):
            searches.append((path, current))
        for place, entry in _entries(current, path, findings):
            body = part(entry, "resource")
            kind = resource_type(body)
            if _is_deletion(entry):
                deleted.add(_entry_key(entry))
            elif kind == "Bundle":
                bundles.append((f"{place}.resource", body))
            elif kind == "OperationOutcome":
                _note_outcome(body, place, findings)
            elif kind:
                resources.append(Resource.read(body, place, text(entry, "fullUrl")))
            elif text(part(entry, "response"), "status")[:1] in ("4", "5"):
                findings.add("server_warning", f"{place} failed")
            elif "resource" in entry or not ("request" in entry or "response" in entry):
                findings.add("malformed_entry", place)
    note_missing_pages(searches, findings)
    keys = {key for _, key in deleted}
    # A deletion holds for its own server, unless it or the resource names none.
    return [
        resource
        for resource in resources
        if resource.key not in keys
        or (resource.server and deleted.isdisjoint({resource.identity, ("", resource.key)}))
    ]


def _entries(bundle: Node, path: str, findings: Findings) -> Iterator[tuple[str, Node]]:
    listed = bundle.get("entry")
    entries = listed if isinstance(listed, list) else [] if listed is None else [listed]
    is_history = text(bundle, "type") == "history"
    seen: set[tuple[str, str]] = set()
    for position, entry in enumerate(entries):
        place = f"{path}.entry[{position}]"
        if not isinstance(entry, dict):
            findings.add("malformed_entry", place)
            continue
        if "resourceType" in entry and "resource" not in entry:
            entry = {"resource": entry}
        # A history lists the newest version first.
        if is_history and (key := _entry_key(entry))[1]:
            if key in seen:
                continue
            seen.add(key)
        yield place, entry


def _is_deletion(entry: Node) -> bool:
    return text(part(entry, "request"), "method") == "DELETE"


def _entry_key(entry: Node) -> tuple[str, str]:
    body, full_url = part(entry, "resource"), text(entry, "fullUrl")
    url = text(part(entry, "request"), "url") if _is_deletion(entry) else full_url
    # A deletion's own urn says nothing of where the resource was.
    server = server_of(url) or ("" if full_url.startswith("urn:") else server_of(full_url))
    if text(body, "id"):
        return server, f"{text(body, 'resourceType')}/{text(body, 'id')}"
    return server, reference_key(url)


def _note_outcome(outcome: Node, place: str, findings: Findings) -> None:
    for issue in parts(outcome, "issue"):
        codes = [coding.code for coding in codings(issue, "details")]
        if known := [f"{code}, {_KNOWN_GAPS[code]}" for code in codes if code in _KNOWN_GAPS]:
            findings.add("server_warning", f"{place} ({known[0]})")
        elif text(issue, "severity") != "information" and _EMPTY_SEARCH not in codes:
            findings.add("server_warning", f"{place} ({text(issue, 'code') or 'no code'})")
