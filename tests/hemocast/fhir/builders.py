"""Small FHIR resources about one invented patient, whose index stay is 1 to 10 March 2026."""

from hemocast.fhir import read_bundle
from hemocast.mapping import load_mapping
from hemocast.normalize import build_timeline

ACT = "http://terminology.hl7.org/CodeSystem/v3-ActCode"
ROLE = "http://terminology.hl7.org/CodeSystem/v3-RoleCode"
HL7 = "http://terminology.hl7.org/CodeSystem"
NUBC = "https://www.nubc.org/CodeSystem/PatDischargeStatus"
LOINC = "http://loinc.org"
SNOMED = "http://snomed.info/sct"
ICD10 = "http://hl7.org/fhir/sid/icd-10-cm"
ICD9 = "http://hl7.org/fhir/sid/icd-9-cm"
UCUM = "http://unitsofmeasure.org"


def at(day, hour=12, month=3):
    return f"2026-{month:02}-{day:02}T{hour:02}:00:00Z"


def concept(system, code, **more):
    return {"coding": [{"system": system, "code": code, **more}]}


def to(reference):
    return {"reference": reference}


def resource(kind, defaults, changes):
    """A change to None removes the element."""
    body = {"resourceType": kind, "subject": to("Patient/p"), **defaults, **changes}
    return {key: value for key, value in body.items() if value is not None}


def patient(**changes):
    defaults = {"id": "p", "subject": None, "gender": "female", "birthDate": "1956-03-10"}
    return resource("Patient", defaults, changes)


def encounter(id="stay", start=at(1), end=at(10), kind="IMP", **changes):  # noqa: B008
    defaults = {
        "id": id,
        "status": "finished" if end else "in-progress",
        "class": {"system": ACT, "code": kind} if isinstance(kind, str) else kind,
        "period": {key: time for key, time in (("start", start), ("end", end)) if time},
    }
    return resource("Encounter", defaults, changes)


def placed(location, start=None, end=None, **more):
    period = {key: time for key, time in (("start", start), ("end", end)) if time}
    return {"location": to(f"Location/{location}"), "period": period, **more}


def location(id="icu", role="ICU", **changes):
    defaults = {"id": id, "subject": None, "type": [concept(ROLE, role)] if role else None}
    return resource("Location", defaults, changes)


def icu_stay(**changes):
    """The index stay, with two days in `location()`."""
    return encounter(**{"location": [placed("icu", at(2), at(4))], **changes})


def lab(value=9.0, time=at(5), code="718-7", unit="g/dL", **changes):  # noqa: B008
    defaults = {
        "status": "final",
        "code": concept(LOINC, code) if isinstance(code, str) else code,
        "effectiveDateTime": time,
        "valueQuantity": {"value": value, "system": UCUM, "code": unit},
    }
    return resource("Observation", defaults, changes)


def condition(code="N18.4", system=ICD10, **changes):
    return resource("Condition", {"code": concept(system, code), "recordedDate": at(3)}, changes)


def procedure(code="116863004", time=at(2, 14), **changes):  # noqa: B008
    defaults = {"status": "completed", "code": concept(SNOMED, code), "performedDateTime": time}
    return resource("Procedure", defaults, changes)


def order(name="Ferrous Sulfate 325 mg", time=at(6), **changes):  # noqa: B008
    defaults = {
        "status": "active",
        "intent": "order",
        "medicationCodeableConcept": {"text": name},
        "authoredOn": time,
    }
    return resource("MedicationRequest", defaults, changes)


def bundle(*resources, type="collection", **more):
    entries = [{"resource": body} for body in resources]
    return {"resourceType": "Bundle", "type": type, "entry": entries, **more}


def read(*resources, mapping=None, **arguments):
    """The patient, with these resources."""
    return read_bundle(bundle(patient(), *resources), mapping, **arguments)


def read_stay(*resources, **arguments):
    """The patient and the index stay, with these resources."""
    return read(icu_stay(), location(), *resources, **arguments)


def timeline(reading):
    return build_timeline(reading.history)


def covariates(reading):
    return timeline(reading).covariates


def values(reading):
    return [result.value for result in reading.history.hemoglobin]


def warned(reading):
    return {notice.code: notice.message for notice in reading.warnings}


def site(folder, toml):
    path = folder / "site.toml"
    path.write_text(toml)
    return load_mapping(path)


def lost(reading):
    """The codes of the warnings that left data out."""
    return [notice.code for notice in reading.warnings if notice.left_out]


def stays(reading):
    days = timeline(reading)
    return list(zip(days.admitted.tolist(), days.discharged.tolist(), strict=True))


def later(**changes):
    """A readmission, ten days after the index discharge."""
    return encounter(**{"id": "later", "start": at(20), "end": at(22), **changes})


def ending(system, code, **more):
    return {"dischargeDisposition": concept(system, code, **more)}
