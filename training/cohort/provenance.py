"""Where a cohort came from, as its optional `cohort.json` records it."""

from pathlib import Path

from pydantic import BaseModel, ConfigDict, ValidationError

from hemocast.errors import InputError, Problem
from hemocast.parsing import fields
from hemocast.parsing.explain import explain
from hemocast.parsing.text import decode, load_json

FILE_NAME = "cohort.json"


class Provenance(BaseModel):
    """Reports and model cards repeat this, so that no synthetic figure passes for a real one."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    source: fields.Text | None = None
    synthetic: fields.Flag = None
    credit: fields.Text | None = None
    """The data's authors and licence."""


def amended(provenance: Provenance, **changes: object) -> Provenance:
    """A copy with each of the changes that is not None."""
    given = {name: value for name, value in changes.items() if value is not None}
    try:
        return Provenance.model_validate(provenance.model_dump() | given)
    except ValidationError as error:
        raise InputError(explain(error, Provenance)) from None


def read_provenance(folder: Path, encoding: str | None = None) -> Provenance:
    path = folder / FILE_NAME
    if not path.exists():
        return Provenance()
    try:
        return Provenance.model_validate(load_json(_text(path.read_bytes(), encoding)))
    except ValidationError as error:
        problems = tuple(explain(error, Provenance))
    except InputError as error:
        problems = error.problems
    raise InputError(Problem(FILE_NAME, str(problem)) for problem in problems)


def _text(data: bytes, encoding: str | None) -> str:
    """UTF-8, as Hemocast writes it, whatever code page the tables beside it have."""
    try:
        return decode(data, "utf-8")
    except InputError:
        return decode(data, encoding)


def write_provenance(folder: Path, provenance: Provenance) -> None:
    (folder / FILE_NAME).write_text(provenance.model_dump_json(indent=2) + "\n", encoding="utf-8")
