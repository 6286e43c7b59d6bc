"""Whether the pages of each search are all there, by their links and by their `total`."""

from hemocast.fhir.elements import Node, part, parts, text
from hemocast.fhir.findings import Findings


def link(bundle: Node, relation: str) -> str:
    found = (item for item in parts(bundle, "link") if text(item, "relation") == relation)
    return text(next(found, {}), "url")


def note_missing_pages(searches: list[tuple[str, Node]], findings: Findings) -> None:
    """`searches` are pages in any order, each with its place in the record."""
    by_address = {link(page, "self"): page for _, page in searches}
    continuations = {link(page, "next") for _, page in searches} - {""}
    seen: set[str] = set()
    # First pages go first. What is left after them is a repeat, or links in a circle.
    for path, first in sorted(searches, key=lambda pair: link(pair[1], "self") in continuations):
        address = link(first, "self")
        if address in seen and address in continuations:
            continue
        pages, own = [first], {address}
        while (following := link(pages[-1], "next")) and following in by_address:
            if following in own or following in seen:
                break
            own.add(following)
            pages.append(by_address[following])
        seen |= own
        # A repeat of a first page leads to pages that were checked with the original.
        if following and following in seen and following not in own:
            continue
        # Some servers count one page only, so a total that is too low means nothing.
        total, found = max(map(_total, pages)), _matches(pages)
        if following:
            findings.add("incomplete_search", f"{path} has a next page")
        elif found < total:
            findings.add("incomplete_search", f"{path} holds {found} of {total}")
        elif not total and (link(first, "previous") or link(first, "prev")):
            findings.add("incomplete_search", f"{path} has an earlier page")


def _total(page: Node) -> int:
    total = text(page, "total")
    return int(total) if total.isascii() and total.isdecimal() and len(total) <= 12 else 0


def _matches(pages: list[Node]) -> int:
    """A result that slid from one page to the next counts once, as it has pushed another out."""
    counted: set[object] = set()
    found = 0
    for page in pages:
        names = []
        for entry in parts(page, "entry"):
            body = part(entry, "resource") or entry
            kind = text(body, "resourceType")
            if text(part(entry, "search"), "mode") in ("", "match") and kind != "OperationOutcome":
                name = text(body, "id")
                names.append((text(entry, "fullUrl"), kind, name) if name else object())
        found += sum(name not in counted for name in names)
        counted.update(names)
    return found
