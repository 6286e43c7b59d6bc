"""What a Bulk FHIR export says of itself: when it was made, what it holds, what it withdraws."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, tzinfo
from pathlib import PurePath
from typing import NamedTuple
from urllib.parse import unquote

from hemocast.fhir.elements import Node, Time, identifiers, part, parts, read_time, text
from hemocast.fhir.resources import Resource, reference_key, resource_type
from hemocast.parsing.text import printable
from training.cohort.importers.tally import Tally

_INCOMPLETE = "so stays, deaths or results may be missing"


class _Deletion(NamedTuple):
    place: str
    stamp: datetime | None


class Export:
    """Later exports, made with `_since`, may lie beside the first or in folders of their own.

    A place is a file's path within the export, a colon, and more.
    """

    def __init__(self, zone: tzinfo, tally: Tally) -> None:
        self._zone, self._tally = zone, tally
        self._made: dict[PurePath, Time] = {}
        self._deletions: defaultdict[str, list[_Deletion]] = defaultdict(list)
        self._promised: dict[tuple[str, str], tuple[str, int]] = {}
        self._is_incremental: list[bool] = []

    @property
    def made(self) -> Time | None:
        return max(self._made.values(), key=lambda time: time.known_by, default=None)

    def read_own(self, document: Node, place: str) -> bool:
        """Whether this is a manifest or a client's log, and no resource. Raises ValueError."""
        kind = resource_type(document)
        if "transactionTime" in document and (not kind or kind.endswith("Manifest")):
            self._read_manifest(document, place)
        elif not kind and ("eventId" in document or {"level", "timestamp"} <= document.keys()):
            self._read_event(document, place)
        else:
            return False
        return True

    def _read_manifest(self, manifest: Node, place: str) -> None:
        self._see_time(manifest, place)
        self._is_incremental.append("_since=" in text(manifest, "request"))
        for kind, key in (("", "output"), ("Bundle", "deleted")):
            for item in parts(manifest, key):
                count = item.get("count")
                self._promised[text(manifest, "transactionTime"), text(item, "url")] = (
                    kind or text(item, "type"),
                    count if type(count) is int and not kind else 1,
                )
        if parts(manifest, "error"):
            self._tally.note(f"The manifest lists errors, {_INCOMPLETE}.")

    def _read_event(self, event: Node, place: str) -> None:
        self._tally.note("The download client's log was passed over.")
        detail = part(event, "eventDetail")
        self._see_time(detail, place)
        if "error" in text(event, "eventId") or detail.get("errorFileCount"):
            self._tally.note(f"The download client's log has errors, {_INCOMPLETE}.")

    def _see_time(self, node: Node, place: str) -> None:
        if time := read_time(node, "transactionTime", self._zone):
            known = self._made.get(_folder(place), time)
            self._made[_folder(place)] = max(time, known, key=lambda time: time.known_by)

    def read_deletions(self, bundle: Node, held: list[Resource], place: str) -> None:
        """What the Bundle itself still holds was made again after its deletion."""
        keys = {resource.key for resource in held}
        for request in (part(entry, "request") for entry in parts(bundle, "entry")):
            if text(request, "method").upper() != "DELETE":
                continue
            address, _, search = unquote(text(request, "url")).partition("?")
            name = reference_key(address.rstrip("/"))
            if search.startswith(("identifier=", "_id=")) and "&" not in search:
                name = f"{address.rpartition('/')[2]}?{search}".replace("?_id=", "/")
            elif "/" not in name:
                self._tally.remark("Deletions that name no single resource were not applied")
            if name not in keys:
                self._deletions[name].append(_Deletion(place, self._stamp(bundle)))

    def current(self, record: list[Resource]) -> Iterator[tuple[Resource, str | None]]:
        """Each resource, with the reason why it no longer stands, if it does not."""
        newest: dict[tuple[str | None, str], datetime] = {}
        for resource in record:
            if resource.key and (made := self._made_at(resource.place)):
                name = resource.key, resource.url
                newest[name] = max(made, newest.get(name, made))
        for resource in record:
            made = self._made_at(resource.place)
            if self._is_deleted(resource):
                yield resource, "the server deleted it"
            elif made and made < newest.get((resource.key, resource.url), made):
                yield resource, "a later export replaces it"
            else:
                yield resource, None

    def _is_deleted(self, resource: Resource) -> bool:
        if not self._deletions:
            return False
        names = [resource.key or ""]
        for item in identifiers(resource.body):
            searches = (f"{item.system}|{item.code}", item.code)
            names += [f"{resource.type}?identifier={search}" for search in searches]
        own = self._stamp(resource.body), self._made_at(resource.place)
        for deletion in (each for name in names if name for each in self._deletions.get(name, ())):
            # Like is compared with like: the servers' own stamps, else the times of two exports.
            pairs = zip(own, (deletion.stamp, self._made_at(deletion.place)), strict=True)
            if not next((ours > theirs for ours, theirs in pairs if ours and theirs), False):
                return True
        return False

    def _made_at(self, place: str) -> datetime | None:
        folder = _folder(place)
        times = (self._made.get(each) for each in (folder, *folder.parents))
        return next((time.known_by for time in times if time), None)

    def _stamp(self, body: Node) -> datetime | None:
        with suppress(ValueError):
            if time := read_time(part(body, "meta"), "lastUpdated", self._zone):
                return time.first
        return None

    def check_whole(self, found: Counter[str]) -> None:
        promised: Counter[str] = Counter()
        for kind, count in self._promised.values():
            promised[kind] += count
        for kind, count in promised.items():
            if kind and found[kind] < count:
                self._tally.note(
                    f"The manifest lists at least {count:,} {printable(kind)} resources, and the "
                    f"files hold {found[kind]:,}, {_INCOMPLETE}."
                )
        if self._is_incremental and all(self._is_incremental):
            self._tally.note(f"Every manifest is of an export made with _since, {_INCOMPLETE}.")


def _folder(place: str) -> PurePath:
    return PurePath(place.rpartition(":")[0]).parent
