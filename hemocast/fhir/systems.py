"""One address for each code system, however a sender or a site mapping spells it."""

import re
from functools import lru_cache

LOINC = "http://loinc.org"
SNOMED = "http://snomed.info/sct"
HL7 = "http://terminology.hl7.org/CodeSystem"
ATC = "http://www.whocc.no/atc"

_OID = "urn:oid:2.16.840.1.113883"
# Object identifiers, addresses from before R4, national copies and common slips. Each pattern
# must match the whole address, in lower case and without its scheme.
_SPELLINGS = {
    LOINC: rf"loinc\.org|{_OID}\.6\.1",
    SNOMED: rf"snomed\.info/sct(/.*)?|{_OID}\.6\.96",
    ATC: rf".*(?<![a-z])atc(?![a-z]).*|{_OID}\.6\.73",
    "https://www.nubc.org/CodeSystem/PatDischargeStatus": (
        rf"nubc\.org/.*(discharge|patient-?status).*|{_OID}\.(6\.301\.5|3\.88\.12\.80\.33)"
        r"|.*/ahanubcpatientdischargestatus"
    ),
    "https://www.nubc.org/CodeSystem/PointOfOrigin": rf"nubc\.org/.*origin|{_OID}\.6\.301\.4",
    "https://www.cdc.gov/nhsn/cdaportal/terminology/codesystem/hsloc.html": (
        rf".*/hsloc(\.html)?|{_OID}\.6\.259"
    ),
    "http://fhir.de/CodeSystem/dkgev/EntlassungsgrundErsteUndZweiteStelle": (
        r".*/entlassungsgrund(ersteundzweitestelle)?"
    ),
    **{
        f"{HL7}/{name}": rf"(terminology\.)?hl7\.org/(fhir|codesystem)/"
        rf"{name.lower().replace('-', '[-/]')}|{_OID}\.{oid}"
        for name, oid in {
            "v3-ActCode": r"5\.4",
            "v3-ActPriority": r"5\.7",
            "v3-RoleCode": r"5\.111",
            "v2-0004": r"12\.4",
            "v2-0023": r"12\.23",
            "v2-0112": r"12\.112",
            "admit-source": r"4\.642\.[14]\.1092",
            "discharge-disposition": r"4\.642\.[14]\.1093",
        }.items()
    },
}
_PATTERNS = {system: re.compile(pattern) for system, pattern in _SPELLINGS.items()}
_LONGEST = 200


def canonical(system: str) -> str:
    """The address by which the standard mapping knows a system. Any other is kept as it is."""
    return _canonical(system) if len(system) <= _LONGEST else system


@lru_cache(maxsize=1024)
def _canonical(system: str) -> str:
    bare = re.sub(r"^(https?://)?(www\.)?", "", system.lower()).rstrip("/")
    bare = f"urn:oid:{bare}" if bare[:1].isdigit() else bare
    return next((name for name, pattern in _PATTERNS.items() if pattern.fullmatch(bare)), system)


def is_loinc(code: str) -> bool:
    """Whether a code has LOINC's form and check digit, which a site's own number seldom has."""
    if not re.fullmatch(r"\d{1,7}-\d", code, re.ASCII):
        return False
    digits = [int(digit) for digit in reversed(code.replace("-", ""))]
    return (sum(digits[::2]) + sum(sum(divmod(2 * digit, 10)) for digit in digits[1::2])) % 10 == 0
