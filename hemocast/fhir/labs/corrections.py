"""Following the results of one blood draw to the last word on it."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise

from hemocast.fhir.elements import Node, Time, identifiers, part, parts, text
from hemocast.fhir.findings import Findings
from hemocast.fhir.resources import Resource, Resources

_NEAR = timedelta(minutes=15)

PRELIMINARY, FINAL, CORRECTED = range(3)
STANDING = {
    "preliminary": PRELIMINARY,
    "unknown": FINAL,
    "final": FINAL,
    "amended": CORRECTED,
    "corrected": CORRECTED,
}


@dataclass(frozen=True, eq=False)
class Result:
    """A hemoglobin result, usable or not: a correction to "clotted" also replaces a number."""

    resource: Resource
    time: Time | None
    value: float | None
    standing: int
    test: str | None
    """Its LOINC code. A blood gas and a blood count that are drawn together are two results."""
    issued: datetime | None
    updated: datetime | None


def superseded(results: list[Result], resources: Resources, findings: Findings) -> set[Result]:
    named = {old for result in results for old in _replaces(result.resource, resources)}
    replaced = {result for result in results if result.resource in named}
    for draw in _draws(results, resources):
        for test in {result.test for result in draw} - {None} or {None}:
            rivals = [one for one in draw if one.test in (test, None) and one.resource not in named]
            replaced |= set(rivals) - set(_last_word(rivals))
    _note_doubts([result for result in results if result not in replaced], findings)
    return replaced


def _note_doubts(kept: list[Result], findings: Findings) -> None:
    """Report a correction that lies so near another value that the two may be of one draw."""
    dated = [(one.time, one) for one in kept if one.value and one.time and one.time.moment]
    dated.sort(key=lambda pair: pair[0].first)
    for (earlier, first), (later, second) in pairwise(dated):
        correction = next((one for one in (first, second) if one.standing == CORRECTED), None)
        is_near = later.first <= earlier.last + (
            _NEAR if earlier.first == earlier.last else timedelta()
        )
        if correction and is_near and first.value != second.value:
            findings.add("unclear_correction", correction.resource.label, correction.time)


def _replaces(observation: Resource, resources: Resources) -> Iterator[Resource]:
    """By R4's extension, by STU3's element, or as the source of a correction."""
    body = observation.body
    references: list[Node] = [
        part(item, "valueReference")
        for item in parts(body, "extension")
        if text(item, "url").endswith("replaces")
    ]
    if STANDING.get(observation.status) == CORRECTED:
        references += parts(body, "derivedFrom")
    related = (item for item in parts(body, "related") if text(item, "type") == "replaces")
    for reference in references + [part(item, "target") for item in related]:
        found = resources.resolve(reference, observation, "Observation")
        if found and found is not observation:
            yield found


def _draws(results: list[Result], resources: Resources) -> Iterator[list[Result]]:
    """Groups of results that are of one draw. A shared day is not enough, as it holds many."""
    groups: dict[tuple[str, object], list[Result]] = defaultdict(list)
    for result in results:
        resource, time = result.resource, result.time
        keys: list[tuple[str, object]] = [
            ("name", one) for one in identifiers(resource.body) if one.code
        ]
        if resource.key:
            keys.append(("name", resource.identity))
        if specimen := resources.resolve(part(resource.body, "specimen"), resource, "Specimen"):
            keys.append(("specimen", specimen))
        if time and time.first == time.last:
            keys.append(("instant", time.first))
        for key in dict.fromkeys(keys):
            groups[key].append(result)
    for (kind, _), group in groups.items():
        # Many draws may carry the number of one order.
        originals = {one.time for one in group if one.standing != CORRECTED}
        if len(group) > 1 and (kind != "name" or len(originals) < 2):
            yield group


def _last_word(rivals: list[Result]) -> list[Result]:
    """Final results are all kept, as a test can be run twice. Other kinds replace each other."""
    best = max((result.standing for result in rivals), default=FINAL)
    last = [result for result in rivals if result.standing == best]
    if best == FINAL:
        return last
    for name in ("issued", "updated"):
        times = [getattr(result, name) for result in last]
        if None not in times:
            latest = max(times)
            last = [result for result, time in zip(last, times, strict=True) if time == latest]
    return last
