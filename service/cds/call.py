"""A hook call, checked. Unknown fields are ignored, since vendors add their own."""

from dataclasses import dataclass, field
from datetime import tzinfo

from hemocast.errors import Problem
from hemocast.fhir.elements import Node, Time, part, text
from hemocast.fhir.resources import reference_key
from hemocast.fhir.viewpoint import read_viewpoint
from hemocast.parsing.fields import MAX_TEXT
from service.cds.services import Service
from service.refusals import Refusal

EPIC_TRIGGER = "com.epic.cdshooks.request.bpa-trigger-action"
EPIC_DISCHARGE = "27"
AS_OF = "hemocast.as-of"


@dataclass(frozen=True)
class Call:
    service: Service
    hook_instance: str
    patient_id: str
    encounter_id: str | None
    is_discharge: bool
    is_for_clinician: bool
    as_of: Time | None
    """In place of the clock, for sandboxes whose records are not of today."""
    fhir_server: str
    access_token: str = field(repr=False)
    prefetch: Node = field(repr=False)


def bad_request(problems: list[Problem]) -> Refusal:
    detail = " ".join(f"{problem}." for problem in problems[:5])
    return Refusal(400, "invalid_input", detail, problems)


def read_call(document: object, service: Service, zone: tzinfo) -> Call:
    if not isinstance(document, dict):
        raise bad_request([Problem("", "a hook call is a JSON object")])
    context, extension = part(document, "context"), part(document, "extension")
    problems = []
    if text(document, "hook") != service.hook:
        problems.append(Problem("hook", f"must be '{service.hook}' for the service {service.id}"))
    is_discharge_hook = service.hook == "encounter-discharge"
    for name, node, required in (
        ("hookInstance", document, True),
        ("context.patientId", context, True),
        ("context.userId", context, True),
        ("context.encounterId", context, is_discharge_hook),
    ):
        value = text(node, name.rpartition(".")[2])
        if required and not value:
            problems.append(Problem(name, "is required, as text"))
        elif len(value) > MAX_TEXT:
            problems.append(Problem(name, f"must be at most {MAX_TEXT} characters long"))
    if not isinstance(document.get("prefetch") or {}, dict):
        problems.append(Problem("prefetch", "must be an object"))
    if document.get("fhirAuthorization") and not text(document, "fhirServer"):
        problems.append(Problem("fhirServer", "is required with fhirAuthorization"))
    if problems:
        raise bad_request(problems)
    return Call(
        service=service,
        hook_instance=text(document, "hookInstance"),
        patient_id=text(context, "patientId").removeprefix("Patient/"),
        encounter_id=text(context, "encounterId").removeprefix("Encounter/") or None,
        is_discharge=is_discharge_hook or text(extension, EPIC_TRIGGER) == EPIC_DISCHARGE,
        is_for_clinician=not reference_key(text(context, "userId")).startswith(
            ("Patient/", "RelatedPerson/")
        ),
        as_of=read_viewpoint({"as_of": extension.get(AS_OF)}, zone).as_of,
        fhir_server=text(document, "fhirServer").rstrip("/"),
        access_token=text(part(document, "fhirAuthorization"), "access_token"),
        prefetch=part(document, "prefetch"),
    )
