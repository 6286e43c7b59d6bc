"""Making sure that a record is about one patient."""

from collections import defaultdict

from hemocast.errors import InputError, Problem
from hemocast.fhir.elements import Node, identifiers, part, parts, text
from hemocast.fhir.resource_types import CLINICAL_TYPES as CLINICAL_TYPES
from hemocast.fhir.resources import Resource, Resources, logical_identifier, reference_key
from hemocast.parsing.text import printable

_NOT_PATIENTS = ("Group/", "Device/", "Location/", "Substance/", "Organization/", "Practitioner/")
_SEND_ONE = "send one patient's record at a time"


def sole_patient(resources: Resources) -> Resource:
    """Raises InputError unless there is one Patient, and nothing that is about another."""
    everyone = resources.of_type("Patient")
    patients = [patient for patient in everyone if patient.container is None] or everyone
    if not patients:
        message = "holds no Patient; add it, as the forecast needs the sex and the birth date"
        raise InputError(Problem("Bundle.entry", message))
    # Where charts of one person were merged, the last survivor speaks for all.
    replaced = {name for one in patients for name in linked_charts(one, "replaces")}
    patient = min(
        patients,
        key=lambda one: (
            bool(linked_charts(one, "replaced-by")) + bool(_addresses(one) & replaced),
            not one.id,
            one.id,
        ),
    )
    own = _merged_with(patient, patients)
    for other in patients:
        if other is not patient and not _is_same(other, patient, own):
            both = f"{printable(patient.label)} and {printable(other.label)}"
            message = f"holds more than one patient ({both}); {_SEND_ONE}"
            raise InputError(Problem("Bundle.entry", message))
    _check_subjects(resources, patient, own)
    return patient


def _merged_with(patient: Resource, patients: list[Resource]) -> set[str]:
    """The addresses of a chart, and of every chart that links lead to from it, either way."""
    neighbours: dict[str, list[set[str]]] = defaultdict(list)
    for one in patients:
        names = _addresses(one) | linked_charts(one, "replaces") | linked_charts(one, "replaced-by")
        for name in names - {""}:
            neighbours[name].append(names)
    own = _addresses(patient) | linked_charts(patient, "replaces")
    queue = list(own)
    for name in queue:
        for names in neighbours.pop(name, ()):
            queue += names - own
            own |= names
    return own - {""}


def missing_survivors(resources: Resources) -> set[str]:
    """The charts that replace these, where the links lead to none that is here."""
    charts = resources.of_type("Patient")
    successors = [linked_charts(chart, "replaced-by") for chart in charts]
    if not all(successors):
        return set()
    return set().union(*successors).difference(*map(_addresses, charts))


def is_about_a_patient(resource: Resource) -> bool:
    address = reference_key(text(part(resource.body, "subject"), "reference"))
    return not address.startswith(_NOT_PATIENTS)


def _is_same(other: Resource, patient: Resource, own: set[str]) -> bool:
    if other.key is not None and other.key != patient.key:
        return other.key in own
    if other.key is None and other.id != patient.id:
        return False
    same = ("gender", "birthDate") if other.id else ("gender", "birthDate", "name", "identifier")
    return all(other.body.get(key) == patient.body.get(key) for key in same)


def _addresses(patient: Resource) -> set[str]:
    forms = [f"Patient/{patient.id}", f"urn:uuid:{patient.id}", patient.id] if patient.id else []
    return {*forms, reference_key(patient.url)} - {""}


def linked_charts(patient: Resource, relation: str) -> set[str]:
    return {
        reference_key(text(part(link, "other"), "reference"))
        for link in parts(patient.body, "link")
        if text(link, "type") == relation
    }


def _check_subjects(resources: Resources, patient: Resource, own: set[str]) -> None:
    own_identifiers = set(identifiers(patient.body))
    own_systems = {identifier.system for identifier in own_identifiers}

    def is_stranger(subject: Node, holder: Resource) -> bool:
        if found := resources.resolve(subject, holder, "Patient"):
            return found is not patient and not _is_same(found, patient, own)
        address = reference_key(text(subject, "reference"))
        if address and "?" not in address:
            # A Patient with no address of its own is the one that the record first refers to.
            if not own:
                own.add(address)
            return address not in own
        identifier = logical_identifier(subject)
        return bool(identifier and identifier.system in own_systems) and (
            identifier not in own_identifiers
        )

    for kind in CLINICAL_TYPES:
        for resource in filter(is_about_a_patient, resources.of_type(kind)):
            subject = part(resource.body, "subject")
            if is_stranger(subject, resource):
                named = printable(text(subject, "reference") or str(logical_identifier(subject)))
                message = (
                    f"is {named}, not {printable(patient.label)}, so the Bundle is about more "
                    f"than one patient; {_SEND_ONE}"
                )
                raise InputError(Problem(f"{printable(resource.label)}.subject", message))
