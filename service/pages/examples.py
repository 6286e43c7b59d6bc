"""The example patients that the first page offers."""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import hemocast
from hemocast.history import parse_history
from service.pages.wording import counted


@dataclass(frozen=True)
class Example:
    title: str
    summary: str
    text: str


@cache
def examples() -> tuple[Example, ...]:
    """Native histories, then Bundles. A wheel has them in the package, a checkout beside it."""
    package = Path(hemocast.__file__).parent
    folder = package / "examples"
    if not folder.is_dir():
        folder = package.parent / "examples"
    histories, bundles = [], []
    for path in sorted(folder.glob("*.json"), key=lambda path: (path.stem != "history", path)):
        text = path.read_text("utf-8")
        document = json.loads(text)
        if document.get("resourceType") == "Bundle":
            summary = counted(len(document["entry"]), "resource")
            bundles.append(Example(_title(path), summary, text))
        elif "stays" in document:
            histories.append(Example(_title(path), _summary(document), text))
    return (*histories, *bundles)


def _title(path: Path) -> str:
    words = "at discharge" if path.stem == "history" else path.stem.replace("-", " ")
    return words.capitalize().replace("Fhir", "FHIR").replace("bundle", "Bundle")


def _summary(document: object) -> str:
    history = parse_history(document)
    patient = history.patient
    who = patient.sex.capitalize() + (f", {patient.age:.0f}" if patient.age else "")
    stays, labs = counted(len(history.stays), "stay"), counted(len(history.hemoglobin), "lab")
    return f"{who} · {stays} · {labs}"
