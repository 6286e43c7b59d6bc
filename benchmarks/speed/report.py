"""The table and the JSON files, with the machine that they were measured on."""

import dataclasses
import itertools
import json
import os
import platform
import re
from contextlib import suppress
from datetime import UTC, datetime
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import psutil
from rich import box
from rich.console import Console
from rich.table import Column, Table

from benchmarks.speed.figures import Figure
from benchmarks.speed.plan import Plan
from hemocast.compute.cores import available_cores

_PIPED_WIDTH = 150


def describe_machine() -> dict[str, Any]:
    processor = Path("/proc/cpuinfo").read_text()
    name = re.search(r"model name\s*: (.*)", processor)
    versions = {"python": platform.python_version()}
    for package in ("hemocast", "numpy", "numba", "numpyro", "jax"):
        with suppress(PackageNotFoundError):
            versions[package] = version(package)
    return {
        "processor": name[1] if name else platform.machine(),
        "vectors": next((v for v in ("avx512f", "avx2", "asimd") if v in processor), "unknown"),
        "cores": available_cores(),
        "memory_gb": round(psutil.virtual_memory().total / 1e9, 1),
        "load_at_start": round(os.getloadavg()[0], 2),
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": versions,
    }


def write_json(path: Path, machine: dict[str, Any], plan: Plan, figures: list[Figure]) -> None:
    rows = [{**dataclasses.asdict(figure), "is_met": figure.is_met} for figure in figures]
    document = {"machine": machine, "plan": dataclasses.asdict(plan), "figures": rows}
    path.write_text(json.dumps(document, indent=2, default=str) + "\n", encoding="utf-8")


def _amount(value: float, unit: str) -> str:
    number = f"{value:,.0f}" if abs(value) >= 100 else f"{value:.{4 if unit == 'R-hat' else 3}g}"
    return {"×": f"{number}×", "%": f"{number}%", "R-hat": number}.get(unit, f"{number} {unit}")


def _cells(figure: Figure) -> list[str]:
    bounds = (("≥", figure.at_least), ("≤", figure.at_most))
    target = [f"{sign} {_amount(at, figure.unit)}" for sign, at in bounds if at is not None]
    verdicts = ("FAILED", "passed") if figure.is_check else ("MISSED", "met")
    verdict = "" if figure.is_met is None else verdicts[figure.is_met]
    measured = _amount(figure.value, figure.unit).strip()
    return [f"  {figure.quantity}", measured, ", ".join(target), verdict, figure.note]


def print_table(machine: dict[str, Any], plan: Plan, figures: list[Figure]) -> None:
    console = Console(markup=False, highlight=False)
    if not console.is_terminal:
        console.width = _PIPED_WIDTH
    measured = Column("Measured", justify="right", no_wrap=True)
    columns = (Column("Target", no_wrap=True), Column("", no_wrap=True))
    table = Table("Work", measured, *columns, "Note", box=box.SIMPLE_HEAD)
    for work, group in itertools.groupby(figures, lambda figure: figure.work):
        table.add_row(work, style="bold")
        for figure in group:
            table.add_row(*_cells(figure), style="red" if figure.is_met is False else None)
    console.print(table)
    console.print(
        "{processor} ({vectors}), {cores} cores, {memory_gb} GB; "
        "load {load_at_start} at the start, {started}".format(**machine)
    )
    console.print(", ".join(f"{name} {number}" for name, number in machine["versions"].items()))
    if dataclasses.replace(plan, preset=Plan.preset, out=Plan.out) != Plan():
        console.print("The sizes are not the defaults, for which the targets are set.")
    console.print(f"All patients are synthetic. The figures are also in {plan.out}/*.json.")
