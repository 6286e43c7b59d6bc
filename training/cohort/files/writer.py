"""Writing members as a cohort folder."""

import csv
import gzip
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date, datetime, tzinfo
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Literal

from hemocast.errors import InputError, Problem
from hemocast.parsing.dates import format_moment, to_utc
from hemocast.parsing.units import to_g_per_dl
from hemocast.rules.covariates import with_comorbidity
from training.cohort.files.columns import (
    EXTRA,
    LABS,
    LAYOUTS,
    PATIENT_FIELDS,
    PATIENTS,
    STAYS,
    escape_category,
    escape_text,
)
from training.cohort.files.table import SUFFIXES
from training.cohort.member import Member
from training.cohort.provenance import FILE_NAME, Provenance, write_provenance

TableFormat = Literal["csv", "csv.gz", "parquet"]

_OWN_FILES = {FILE_NAME, *(layout.name + suffix for layout in LAYOUTS for suffix in SUFFIXES)}


def write_cohort(
    path: str | Path,
    members: Iterable[Member],
    provenance: Provenance | None = None,
    *,
    table_format: TableFormat = "csv",
    overwrite: bool = False,
) -> None:
    """Write times in UTC, hemoglobin in g/dL, and diagnoses as the score and flags they give.

    Members are streamed, and a failure leaves the folder as it was.
    """
    folder = Path(path)
    present = folder.iterdir() if folder.exists() else ()
    old = [file for file in present if file.name.lower() in _OWN_FILES]
    if old and not overwrite:
        raise InputError(Problem(str(folder), "already holds a cohort; --force replaces it"))
    created = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    try:
        with TemporaryDirectory(dir=folder, prefix=".writing-") as name:
            draft = Path(name)
            _write_tables(draft, members, ".csv.gz" if table_format == "csv.gz" else ".csv")
            if table_format == "parquet":
                from training.cohort.files.database import convert_to_parquet

                for layout in LAYOUTS:
                    convert_to_parquet(draft / f"{layout.name}.csv")
            write_provenance(draft, provenance or Provenance())
            for file in old:
                file.unlink()
            for file in list(draft.iterdir()):
                file.replace(folder / file.name)
    finally:
        if created and not any(folder.iterdir()):
            folder.rmdir()


def _write_tables(folder: Path, members: Iterable[Member], suffix: str) -> None:
    patients: dict[str, dict[str, str]] = {}
    with (
        _table(folder / f"{STAYS.name}{suffix}", STAYS.columns) as write_stay,
        _table(folder / f"{LABS.name}{suffix}", LABS.columns) as write_lab,
    ):
        for number, member in enumerate(members, 1):
            history, zone = member.history, member.zone
            key = escape_text(history.patient.id or str(number))
            if key in patients:
                raise InputError(Problem("patient.id", f"member {number} repeats an earlier id"))
            patients[key] = _patient_row(member)
            for stay in history.stays:
                write_stay([key, *(_cell(getattr(stay, name), zone) for name in STAYS.columns[1:])])
            for lab in history.hemoglobin:
                value = to_g_per_dl(lab.value, lab.unit)
                write_lab([key, _cell(lab.time, zone), _cell(value, zone), "g/dL"])
    # The site's own covariates are known only once every member has been seen.
    used = {name for row in patients.values() for name in row}
    always = ("sex", "age", "follow_up_end", "death_date")
    names = [name for name in PATIENTS.columns if name in used or name in always]
    names += sorted(used - set(names))
    with _table(folder / f"{PATIENTS.name}{suffix}", ["patient_id", *names]) as write_patient:
        for key, row in patients.items():
            write_patient([key, *(row.get(name, "") for name in names)])


def _patient_row(member: Member) -> dict[str, str]:
    patient, end = with_comorbidity(member.history.patient), member.follow_up_end
    if end is None and member.exclusion is None:
        end = member.death_date if member.follow_up.died else member.follow_up.end
    values = {name: getattr(patient, name) for name in PATIENT_FIELDS}
    values |= {EXTRA + name: value for name, value in patient.extra.items()}
    values |= {
        "history_start": member.history.history_start,
        "follow_up_end": end,
        "death_date": member.death_date,
    }
    cells = {name: _cell(value, member.zone) for name, value in values.items() if value is not None}
    texts = {name: value for name, value in patient.extra.items() if isinstance(value, str)}
    return cells | {EXTRA + name: escape_category(text) for name, text in texts.items()}


def _cell(value: object, zone: tzinfo) -> str:
    if isinstance(value, date):
        return format_moment(to_utc(value, zone) if isinstance(value, datetime) else value)
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, str):
        return escape_text(value)
    return "" if value is None else str(value).removesuffix(".0")


@contextmanager
def _table(path: Path, headings: Sequence[str]) -> Iterator[Callable[[Iterable[str]], object]]:
    opener = gzip.open if path.suffix == ".gz" else open
    with opener(path, "wt", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(headings)
        yield writer.writerow
