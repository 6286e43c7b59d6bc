"""One record's resources: a single version of each, and the references between them."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import UTC

from hemocast.fhir.elements import Coding, Node, identifiers, part, parts, read_time, text
from hemocast.fhir.findings import Findings

RETRACTED = ("entered-in-error", "cancelled")

_MAX_ADDRESSES = 16
_TYPE = re.compile(r"[A-Z][a-z][A-Za-z]*")


@dataclass(frozen=True, eq=False)
class Resource:
    """A resource's JSON, with what is needed to refer to it and to name it in a message."""

    body: Node
    type: str
    id: str
    place: str
    """Where it is in the Bundle or the export."""
    url: str = ""
    container: "Resource | None" = None
    contained: dict[str, "Resource"] = field(default_factory=dict)

    @classmethod
    def read(cls, body: Node, place: str, url: str = "") -> "Resource":
        resource = cls(body, text(body, "resourceType"), text(body, "id"), place, url)
        for position, inner in enumerate(parts(body, "contained")):
            kind, name = text(inner, "resourceType"), text(inner, "id")
            inner_place = f"{resource.label}.contained[{position}]"
            resource.contained[name or f"[{position}]"] = cls(
                inner, kind, name, inner_place, container=resource
            )
        return resource

    @property
    def key(self) -> str | None:
        """`Type/id`. A contained resource's id means nothing outside its container."""
        return f"{self.type}/{self.id}" if self.id and self.container is None else None

    @property
    def server(self) -> str:
        return server_of((self.container or self).url)

    @property
    def identity(self) -> tuple[str, str | None]:
        """An id is unique only on its server."""
        return self.server, self.key

    @property
    def label(self) -> str:
        return self.key or self.place

    @property
    def status(self) -> str:
        return text(self.body, "status").lower()


def resource_type(body: Node) -> str:
    """Empty unless it is written as FHIR writes types, so that a miswritten one is reported."""
    kind = text(body, "resourceType")
    return kind if _TYPE.fullmatch(kind) else ""


def reference_key(reference: str) -> str:
    """`Type/id` for a relative, absolute or versioned reference. Any other is kept as it is."""
    steps = reference.partition("/_history/")[0].rsplit("/", 2)[-2:]
    is_literal = len(steps) == 2 and "?" not in reference and _TYPE.fullmatch(steps[0])
    return "/".join(steps) if is_literal else reference


def server_of(url: str) -> str:
    """The base of an absolute address, whatever its scheme. A urn is a world of its own."""
    if url.startswith("urn:"):
        return url
    _, is_absolute, rest = url.partition("://")
    return rest.partition("/_history/")[0].rsplit("/", 2)[0].lower() if is_absolute else ""


def logical_identifier(reference: Node) -> Coding | None:
    """The identifier that stands for an address, also in the form `Type?identifier=a|b`."""
    _, found, token = text(reference, "reference").partition("?identifier=")
    if found:
        system, _, value = token.rpartition("|")
        return Coding(system, value)
    return next((item for item in identifiers(reference) if item.code), None)


class Resources:
    """Resources by type and by reference."""

    def __init__(self, resources: Iterable[Resource]) -> None:
        self._by_type: dict[str, list[Resource]] = defaultdict(list)
        self._by_address: dict[str, dict[str, Resource]] = defaultdict(dict)
        """For each address, the resource that it names on each server."""
        self._by_identifier: dict[tuple[str, Coding], Resource] = {}
        for copies in _versions(resources):
            places = list({copy.url: copy for copy in copies}.values())[:_MAX_ADDRESSES]
            for resource in _current(copies):
                self._add(resource, places)

    def _add(self, resource: Resource, copies: list[Resource]) -> None:
        for member in (resource, *resource.contained.values()):
            self._by_type[member.type].append(member)
        for copy in copies if resource.key else [resource]:
            for address in filter(None, (resource.key, reference_key(copy.url))):
                self._by_address[address].setdefault(copy.server, resource)
        for identifier in identifiers(resource.body):
            self._by_identifier.setdefault((resource.type, identifier), resource)

    def __iter__(self) -> Iterator[Resource]:
        return (resource for listed in self._by_type.values() for resource in listed)

    def of_type(self, kind: str) -> list[Resource]:
        return self._by_type.get(kind, [])

    def resolve(self, reference: Node, holder: Resource, kind: str) -> Resource | None:
        """The resource of a type that a Reference in `holder` points to, if it is here."""
        address = text(reference, "reference")
        found: Resource | None
        if address.startswith("#"):
            outer = holder.container or holder
            found = outer.contained.get(address[1:]) if address != "#" else outer
        else:
            named = self._by_address.get(reference_key(address)) or self._by_address.get(
                f"{kind}/{address.removeprefix('urn:uuid:')}", {}
            )
            found = named.get(server_of(address) or holder.server) or named.get("")
            # A proxy changes a server's address, so a sole resource of that id is still the one.
            if found is None and len(named) <= _MAX_ADDRESSES and len(set(named.values())) == 1:
                found = next(iter(named.values()))
        if found is None and (identifier := logical_identifier(reference)):
            found = self._by_identifier.get((kind, identifier))
        return found if found is not None and found.type == kind else None


def _versions(resources: Iterable[Resource]) -> Iterator[list[Resource]]:
    """The copies of each resource. `fullUrl` tells apart those that only share an id."""
    by_key: dict[object, dict[str, list[Resource]]] = defaultdict(lambda: defaultdict(list))
    for resource in resources:
        by_key[resource.key or resource][resource.server].append(resource)
    for servers in by_key.values():
        groups = list(servers.values())
        is_one = len(servers.keys() - {""}) < 2
        if is_one or len({repr(copy.body) for group in groups for copy in group}) == 1:
            yield [copy for group in groups for copy in group]
        else:
            yield from groups


def _current(copies: list[Resource]) -> list[Resource]:
    """The newest version. Copies that nothing orders are all kept, unless one is retracted."""
    if len(copies) == 1:
        return copies
    for order in (_version, _updated):
        ranks = [order(copy) for copy in copies]
        if None not in ranks:
            newest = max(rank or 0 for rank in ranks)
            copies = [copy for copy, rank in zip(copies, ranks, strict=True) if rank == newest]
    retracted = [copy for copy in copies if copy.status in RETRACTED]
    return retracted[:1] or list({repr(copy.body): copy for copy in copies}.values())


def _version(resource: Resource) -> float | None:
    version = text(part(resource.body, "meta"), "versionId")
    return int(version) if version.isdecimal() and len(version) < 20 else None


def _updated(resource: Resource) -> float | None:
    try:
        time = read_time(part(resource.body, "meta"), "lastUpdated", UTC)
    except ValueError:
        return None
    return time.first.timestamp() if time else None


def trusted(
    resources: Iterable[Resource],
    findings: Findings,
    *,
    used: Collection[str],
    void: Collection[str] = (),
) -> Iterator[Resource]:
    """Those whose status is `used` or missing. A `void` one records nothing that has happened."""
    for resource in resources:
        status = resource.status
        if status in RETRACTED or (resource.container and resource.container.status in RETRACTED):
            findings.report("retracted", resource)
        elif resource.body.get("modifierExtension"):
            findings.report("unknown_modifier", resource)
        elif resource.body.get("status") is None or status in used:
            yield resource
        elif status in void:
            findings.pass_over(resource)
        else:
            findings.report("unknown_status", resource)
