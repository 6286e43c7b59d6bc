"""Assembling a patient's record from what was prefetched and what must be fetched."""

import asyncio
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from hemocast.errors import Problem
from hemocast.fhir.bundle import link
from hemocast.fhir.elements import Node, part, parts, text
from hemocast.fhir.resources import Resource, reference_key
from hemocast.fhir.stays.encounters import classify
from hemocast.mapping import FhirMapping
from service.cds.call import Call
from service.cds.fhir_client import FetchError, FhirClient
from service.cds.services import PATIENT_TOKEN, Query, queries
from service.refusals import Refusal

MAX_LOCATIONS = 60

_SERVER_ERROR = "the FHIR server answered with an error"

# FHIR's form, but for the length: Epic's ids are longer. No other text goes into an address.
_ID = re.compile(r"(?!\.+$)[A-Za-z0-9._-]+")


@dataclass
class Gathered:
    documents: list[Node] = field(default_factory=list)
    """Resources, and the pages of searches."""
    gaps: list[str] = field(default_factory=list)
    """What could not be had and why, where a forecast can do without it."""
    location_failure: str | None = None
    unseen_evidence: list[Problem] = field(default_factory=list)
    """The failed searches that could have shown intensive care."""

    def resources(self, kind: str) -> Iterator[Node]:
        for document in self.documents:
            inner = [part(entry, "resource") for entry in parts(document, "entry")]
            yield from (body for body in (document, *inner) if text(body, "resourceType") == kind)


def unobtainable(problems: list[Problem]) -> Refusal:
    detail = " ".join(f"{problem}." for problem in problems)
    return Refusal(412, "data_unavailable", f"The record is incomplete. {detail}", problems)


async def gather(call: Call, client: FhirClient, mapping: FhirMapping, max_pages: int) -> Gathered:
    """Raises a 412 Refusal as soon as a required part proves to be out of reach."""
    gathered = Gathered()

    async def obtain(query: Query) -> list[Node]:
        try:
            pages = await _pages(query, call, client, max_pages)
        except FetchError as error:
            problem = Problem(f"prefetch.{query.key}", f"{_state(query, call)}, and {error}")
            if query.required:
                raise unobtainable([problem]) from None
            if query.shows_icu:
                gathered.unseen_evidence.append(problem)
            gathered.gaps.append(f"{query.key} ({error})")
            return []
        if query.key != "encounters":
            return pages
        stays = Gathered(pages)
        await _add_current_encounter(stays, call, client)
        gathered.location_failure = await _add_locations(stays, client, mapping)
        return stays.documents

    tasks = [asyncio.create_task(obtain(query)) for query in queries(mapping)]
    try:
        gathered.documents = [page for pages in await asyncio.gather(*tasks) for page in pages]
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
    gathered.gaps.sort()
    return gathered


def _state(query: Query, call: Call) -> str:
    if query.key not in call.prefetch:
        return "was not sent"
    return "has more pages" if _is_answer(call.prefetch[query.key], query) else "holds no result"


async def _pages(query: Query, call: Call, client: FhirClient, max_pages: int) -> list[Node]:
    """Every page or none: a part of a search would pass for the whole."""
    sent = call.prefetch.get(query.key)
    if sent is None and query.type == "Patient":
        # Epic's sites choose their own keys, but a Patient is known by its id.
        others = (body for body in call.prefetch.values() if _is_answer(body, query))
        sent = next((body for body in others if text(body, "id") == call.patient_id), None)
    elif sent is None and query.key in call.prefetch:
        return []
    if isinstance(sent, dict) and _is_answer(sent, query):
        pages = [sent]
    else:
        pages = [await _first_page(query, call, client)]
    while following := link(pages[-1], "next"):
        if len(pages) >= max_pages:
            raise FetchError(f"the search has over {max_pages} pages (HEMOCAST_FHIR_MAX_PAGES)")
        page = await client.get(following)
        if text(page, "resourceType") != "Bundle" or not _is_answer(page, query):
            raise FetchError(_SERVER_ERROR)
        # The reader knows a search to be whole by these links, which not every server writes.
        links = [{"relation": "self", "url": following}, *parts(page, "link")]
        pages.append(page | {"link": links})
    return pages


async def _first_page(query: Query, call: Call, client: FhirClient) -> Node:
    if client.is_usable and not _ID.fullmatch(call.patient_id):
        raise FetchError("context.patientId is not a FHIR id")
    page = await client.get(query.template.replace(PATIENT_TOKEN, call.patient_id))
    if not _is_answer(page, query):
        raise FetchError(_SERVER_ERROR)
    return page


def _is_answer(document: object, query: Query) -> bool:
    """False for an OperationOutcome that stands for a failure, bare or inside a search set."""
    if not isinstance(document, dict):
        return False
    if text(document, "resourceType") != "Bundle":
        return text(document, "resourceType") == query.type
    found = Gathered([document])
    outcomes = found.resources("OperationOutcome")
    severities = {text(issue, "severity") for body in outcomes for issue in parts(body, "issue")}
    if any(found.resources(query.type)):
        return True
    return query.type != "Patient" and not severities & {"error", "fatal"}


async def _add_current_encounter(stays: Gathered, call: Call, client: FhirClient) -> None:
    """A search may leave out the stay that is in progress, and at a discharge it matters most."""
    name = call.encounter_id
    if not call.is_discharge or not name:
        return
    if any(text(body, "id") == name for body in stays.resources("Encounter")):
        return
    try:
        if not _ID.fullmatch(name):
            raise FetchError("it is not a FHIR id")
        encounter = await client.get(f"Encounter/{name}")
        if text(encounter, "resourceType") != "Encounter":
            raise FetchError(_SERVER_ERROR)
    except FetchError as error:
        # Null says that the patient has no Encounters, which is an answer.
        if stays.documents or client.is_usable:
            message = f"is not among the encounters, and {error}"
            raise unobtainable([Problem("context.encounterId", message)]) from None
    else:
        stays.documents.append(encounter)


async def _add_locations(stays: Gathered, client: FhirClient, mapping: FhirMapping) -> str | None:
    """Read the units of the latest stays, and what they are part of. Returns why one failed."""
    if not client.is_usable:
        return None
    encounters = sorted(
        stays.resources("Encounter"), key=lambda body: text(part(body, "period"), "start")
    )
    kinds = [(classify(Resource.read(body, ""), mapping), body) for body in reversed(encounters)]
    # An emergency visit with a bed in intensive care is a stay too.
    references = [
        part(entry, "location")
        for wanted_kinds in (("inpatient", "icu"), ("emergency",))
        for kind, body in kinds
        if kind in wanted_kinds
        for entry in parts(body, "location")
    ]
    failure = None
    asked: set[str] = set()
    while True:
        present = {f"Location/{text(body, 'id')}": body for body in stays.resources("Location")}
        references += [part(body, "partOf") for body in present.values()]
        keys = dict.fromkeys(reference_key(text(item, "reference")) for item in references)
        wanted = [
            key
            for key in keys
            if key not in present and key not in asked and key.startswith("Location/")
            if _ID.fullmatch(key.removeprefix("Location/"))
        ][: MAX_LOCATIONS - len(asked)]
        if not wanted:
            return failure
        asked.update(wanted)
        for result in await asyncio.gather(*map(client.get, wanted), return_exceptions=True):
            if isinstance(result, FetchError):
                failure = str(result)
            elif isinstance(result, BaseException):
                raise result
            elif text(result, "resourceType") == "Location":
                stays.documents.append(result)
            else:
                failure = _SERVER_ERROR
