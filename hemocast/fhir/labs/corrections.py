"""Following the results of one blood draw to the last word on it."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

from hemocast.fhir.elements import Node, Time, identifiers, part, parts, text
from hemocast.fhir.findings import Findings
from hemocast.fhir.resources import Resource, Resources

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
    doubtful: list[list[Result]] = []
    for draw, is_certain in _draws(results, resources):
        for test in {result.test for result in draw} - {None} or {None}:
            rivals = [one for one in draw if one.test in (test, None) and one.resource not in named]
            last = _last_word(rivals) if is_certain else rivals
            replaced |= set(rivals) - set(last)
            doubtful.append(last)
    for rivals in doubtful:
        left = [result for result in rivals if result not in replaced and result.value is not None]
        correction = next((result for result in left if result.standing == CORRECTED), None)
        if correction and len({result.value for result in left}) > 1:
            findings.add("unclear_correction", correction.resource.label, correction.time)
    return replaced


def _replaces(observation: Resource, resources: Resources) -> Iterator[Resource]:
    """By R4's extension, or by STU3's element."""
    body = observation.body
    references: list[Node] = [
        part(item, "valueReference")
        for item in parts(body, "extension")
        if text(item, "url").endswith("replaces")
    ]
    related = (item for item in parts(body, "related") if text(item, "type") == "replaces")
    for reference in references + [part(item, "target") for item in related]:
        found = resources.resolve(reference, observation, "Observation")
        if found and found is not observation:
            yield found


def _draws(results: list[Result], resources: Resources) -> Iterator[tuple[list[Result], bool]]:
    """Groups of results that are, or for the second value False may be, of one draw."""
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
        if time and time.moment:
            keys.append(("instant" if time.first == time.last else "day", time.first))
        for key in dict.fromkeys(keys):
            groups[key].append(result)
    for (kind, _), group in groups.items():
        # A day holds many draws, and so may an order whose number they all carry.
        originals = {one.time for one in group if one.standing != CORRECTED}
        if len(group) > 1 and (kind != "name" or len(originals) < 2):
            yield group, kind != "day"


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
