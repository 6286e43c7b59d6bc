"""`hemocast predict COHORT --table`"""

import csv
import tempfile
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import orjson

from hemocast.errors import InputError, Problem
from hemocast.model import FittedModel
from hemocast.settings import load_settings
from service.cli.cohort_options import open_cohort
from service.cli.console import say
from service.progress import progress_line
from training.cohort.files.columns import escape_text
from training.cohort.files.database import connect, literal_path
from training.cohort.options import ReadOptions
from training.forecast_table import ForecastTable, forecast_table, table_options

_SQL_TYPES = {str: "VARCHAR", float: "DOUBLE", datetime: "TIMESTAMPTZ"}


def predict_table(
    model: FittedModel,
    source: Path,
    reading: ReadOptions,
    out: Path,
    cutoff: float,
    options: Mapping[str, Any],
    **running: Any,
) -> None:
    write = {".csv": _write_csv, ".parquet": _write_parquet}.get(out.suffix.lower())
    if write is None:
        raise InputError(Problem("--table", "end the name in .csv or .parquet"))
    if out.exists() and out.resolve().parent == source.resolve():
        message = f"{out} is in the cohort's folder, and may be one of its tables; name another"
        raise InputError(Problem("--table", message))
    settings = load_settings()
    checked = table_options(options, settings.max_trajectories)
    running["anemia_thresholds"] = settings.anemia_thresholds
    out.parent.mkdir(parents=True, exist_ok=True)
    # Made first, so that a folder which cannot be written fails before the long work.
    with tempfile.TemporaryDirectory(dir=out.parent, prefix=".writing-") as private:
        cohort = open_cohort(source, replace(reading, rules=model.rules))
        with progress_line() as progress:
            table = forecast_table(model, cohort, cutoff, checked, progress=progress, **running)
        write(table, draft := Path(private) / "table")
        draft.chmod(0o600)
        draft.replace(out)
    for doubt in table.doubts:
        say(doubt)
    answered = sum(row["reason"] is None for row in table.rows)
    say(f"{answered:,} of {len(table.rows):,} patients got a forecast on day {cutoff:g}.")
    if answered < len(table.rows):
        say("The others' rows give the reason.")
    say(f"Wrote {out}. It holds patient data.")
    if model.notice:
        say(model.notice)


def _write_csv(table: ForecastTable, path: Path) -> None:
    def cell(value: object) -> object:
        if isinstance(value, datetime):
            return value.isoformat()
        return escape_text(value) if value and isinstance(value, str) else value

    with path.open("w", encoding="utf-8", newline="") as text:
        writer = csv.writer(text)
        writer.writerow(table.columns)
        writer.writerows(map(cell, row.values()) for row in table.rows)


def _write_parquet(table: ForecastTable, path: Path) -> None:
    with connect() as (connection, scratch):
        with (lines := scratch / "rows.ndjson").open("wb") as stream:
            stream.writelines(orjson.dumps(row) + b"\n" for row in table.rows)
        types = {name: _SQL_TYPES[kind] for name, kind in table.columns.items()}
        rows = connection.read_json(literal_path(lines), columns=types, format="newline_delimited")
        rows.write_parquet(str(path))
