"""The reports, panels and specimens behind a result, through which it can be withdrawn."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from hemocast.fhir.elements import Node, parts
from hemocast.fhir.resources import RETRACTED, Resource, Resources

_SPOILT = (*RETRACTED, "unsatisfactory")
# A report, its panels and theirs: no real nesting is deeper.
_MAX_LEVELS = 4


def listed_in(panel: Resource) -> list[Node]:
    """The references to a report's or a panel's results."""
    return parts(panel.body, "result") + parts(panel.body, "hasMember")


class Panels:
    def __init__(self, resources: Resources) -> None:
        self._holders: dict[Resource, list[Resource]] = defaultdict(list)
        self._members: dict[Resource, list[Resource]] = defaultdict(list)
        everything = resources.of_type("DiagnosticReport") + resources.of_type("Observation")
        for panel in everything:
            found = (resources.resolve(item, panel, "Observation") for item in listed_in(panel))
            for member in dict.fromkeys([*filter(None, found), *panel.contained.values()]):
                if member.type == "Observation" and member is not panel:
                    self._holders[member].append(panel)
                    self._members[panel].append(member)
        self.withdrawn = {
            one for one in everything if one.status in RETRACTED or _is_spoilt(one, resources)
        }
        # A result that a sound report also lists was filed again, not withdrawn.
        queue = list(self.withdrawn)
        lost_holders: Counter[Resource] = Counter()
        for panel in queue:
            for member in self._members.get(panel, ()):
                lost_holders[member] += 1
                is_orphaned = lost_holders[member] == len(self._holders[member])
                if is_orphaned and member not in self.withdrawn:
                    self.withdrawn.add(member)
                    queue.append(member)

    def above(self, result: Resource) -> Iterator[Resource]:
        """The panel that lists a result, then the report that lists the panel."""
        for _ in range(_MAX_LEVELS):
            if not (holders := self._holders.get(result)):
                return
            result = next((one for one in holders if one not in self.withdrawn), holders[0])
            yield result

    def holders_of(self, results: set[Resource]) -> set[Resource]:
        """Every report and panel that leads to any of the results."""
        found: set[Resource] = set()
        for _ in range(_MAX_LEVELS):
            results = {one for result in results for one in self._holders.get(result, ())} - found
            found |= results
        return found


def _is_spoilt(holder: Resource, resources: Resources) -> bool:
    """Whether every specimen that it names is void, or was taken from one that is."""

    def is_void(specimen: Resource | None) -> bool:
        for _ in range(_MAX_LEVELS):
            if specimen is None or specimen.status in _SPOILT:
                return specimen is not None
            parent = next(iter(parts(specimen.body, "parent")), {})
            specimen = resources.resolve(parent, specimen, "Specimen")
        return False

    named = parts(holder.body, "specimen")
    return bool(named) and all(is_void(resources.resolve(one, holder, "Specimen")) for one in named)
