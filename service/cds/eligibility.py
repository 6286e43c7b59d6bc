"""Whether a call gets a card, and from which moment its forecast starts."""

from dataclasses import replace
from datetime import datetime, timedelta

from hemocast.errors import InputError, OutsidePopulationError, Problem
from hemocast.fhir.bundle import unpack
from hemocast.fhir.chart import Chart, Coverage, read_chart
from hemocast.fhir.elements import Time
from hemocast.fhir.findings import Findings
from hemocast.fhir.reading import BundleReading, NoStayError, find_admission, read_history
from hemocast.fhir.resources import Resources
from hemocast.fhir.viewpoint import Viewpoint
from hemocast.mapping import FhirMapping
from hemocast.settings import Settings
from hemocast.timeline import NO_GAP, WINDOW_DAYS, Rules
from service.cds.call import Call
from service.cds.gathering import Gathered, unobtainable


class NoCardError(OutsidePopulationError):
    """The call is sound, and the right answer is silence."""

    def __init__(self, reason: str) -> None:
        super().__init__(Problem("", reason))
        self.reason = reason


def read_for_card(
    call: Call,
    gathered: Gathered,
    mapping: FhirMapping,
    settings: Settings,
    now: datetime,
    rules: Rules = NO_GAP,
) -> BundleReading:
    findings = Findings()
    for gap in gathered.gaps:
        findings.add("not_fetched", gap)
    bundle = {"entry": [{"resource": document} for document in gathered.documents]}
    resources = Resources(unpack(bundle, findings))
    chart = read_chart(resources, mapping, settings.zone, findings, Coverage(emergency_visits=True))
    if chart.person.id not in (None, call.patient_id):
        raise InputError(Problem("prefetch.patient", "is not the patient of context.patientId"))
    if chart.person.deceased:
        raise NoCardError("outside_population")
    try:
        reading = read_history(chart, replace(_viewpoint(call, chart, now), rules=rules))
    except NoStayError:
        raise NoCardError("no_stay") from None
    lacks_locations = "missing_location" in findings.counts
    if lacks_locations and gathered.location_failure:
        message = f"would show whether there was intensive care, but {gathered.location_failure}"
        raise unobtainable([Problem("Encounter.location", message)])
    if not reading.had_icu and gathered.unseen_evidence:
        raise unobtainable(gathered.unseen_evidence)
    if not reading.had_icu and settings.cds_require_icu:
        otherwise = "icu_not_mapped" if "unmapped_location" in findings.counts else "no_icu"
        raise NoCardError("locations_missing" if lacks_locations else otherwise)
    if reading.is_in_icu:
        raise NoCardError("in_icu")
    return reading


def _viewpoint(call: Call, chart: Chart, now: datetime) -> Viewpoint:
    """A card speaks of today, or of the discharge that the call is about."""
    as_of = call.as_of or Time.at(now)
    if not call.is_discharge:
        return Viewpoint(as_of, current_encounter=call.encounter_id)
    current = find_admission(chart, call.encounter_id)
    if call.encounter_id and current is None:
        raise NoCardError("not_a_stay")
    if current and current.end and not call.as_of:
        if now - current.end.last > timedelta(days=WINDOW_DAYS):
            raise NoCardError("outside_population")
        return Viewpoint()
    return Viewpoint(as_of, current_encounter=call.encounter_id, leaving=True)
