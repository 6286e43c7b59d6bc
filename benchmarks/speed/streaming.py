"""`hemocast predict` on NDJSON of two lengths: its throughput, and that memory stays level."""

import tempfile
from pathlib import Path

from benchmarks.speed.figures import Figure
from benchmarks.speed.histories import at_discharge, encoded
from benchmarks.speed.plan import Plan
from benchmarks.speed.processes import Usage, hemocast

# Keeping only the 2 kB lines that were read would add 7% at the default lengths.
_LEVEL_MEMORY = 1.05


def _predict(records: int) -> Usage:
    document = at_discharge()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "histories.ndjson")
        with path.open("wb") as file:
            file.writelines(encoded(document, seed) + b"\n" for seed in range(records))
        usage = hemocast(path.parent, "predict", path, "--demo", quiet=True)
    if usage.lines != records:
        raise RuntimeError(f"{records} records got {usage.lines} answers.")
    return usage


def measure(plan: Plan) -> list[Figure]:
    work, few, many = "predict on NDJSON, two cores", plan.records, 10 * plan.records
    short, long = _predict(few), _predict(many)
    growth = long.peak_megabytes / short.peak_megabytes
    return [
        Figure(work, "forecasts", many / long.seconds, "/s", note=f"{many:,}, with the start"),
        Figure(work, f"peak memory, {few:,} records", short.peak_megabytes, "MB"),
        Figure(work, f"peak memory, {many:,} records", long.peak_megabytes, "MB"),
        Figure(work, "the longer against the shorter", growth, "×", at_most=_LEVEL_MEMORY),
    ]
