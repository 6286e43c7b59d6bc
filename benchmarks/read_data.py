"""Processor time and peak memory of reading histories, cohorts and MIMIC-IV, at full size.

python benchmarks/read_data.py [--patients 68760] [--mimic DEMO_FOLDER --copies 200]

Each large case runs in a process of its own, on copies of a smaller cohort under new ids.
"""

import argparse
import gzip
import os
import shutil
import subprocess
import sys
import time
import timeit
from collections.abc import Iterator
from dataclasses import replace
from itertools import cycle, islice
from pathlib import Path
from tempfile import TemporaryDirectory

from hemocast.history import parse_history
from hemocast.normalize import build_timeline
from hemocast.parsing.text import load_json
from training.cohort.folder import write_cohort
from training.cohort.member import Member
from training.cohort.simulated.mechanistic import simulate_members

EXAMPLE = Path(__file__).parents[1] / "examples" / "history.json"


def time_one_history() -> None:
    data = EXAMPLE.read_bytes()
    history = parse_history(load_json(data))
    for name, work in (
        ("parse a history", lambda: parse_history(load_json(data))),
        ("build its timeline", lambda: build_timeline(history)),
    ):
        best = min(timeit.repeat(work, timer=time.process_time, number=200, repeat=10)) / 200
        print(f"{name}: {best * 1000:.2f} ms")


def time_command(name: str, *arguments: object) -> None:
    command = [sys.executable, "-c", "from service.cli import main; main()", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{name} failed")
    print(f"{name}: {usage.ru_utime + usage.ru_stime:.0f} s, {usage.ru_maxrss / 1e6:.2f} GB")


def copied_members(patients: int) -> Iterator[Member]:
    for number, member in enumerate(islice(cycle(simulate_members(2000, 1)), patients)):
        patient = member.history.patient.model_copy(update={"id": str(number)})
        yield replace(member, history=member.history.model_copy(update={"patient": patient}))


def copy_mimic(demo: Path, folder: Path, copies: int) -> int:
    """Write every patient `copies` times, and return the number of lab rows."""
    rows = {}
    for path in demo.glob("*/*.csv.gz"):
        header, *lines = gzip.decompress(path.read_bytes()).splitlines(keepends=True)
        if b"subject_id" not in header:
            continue
        place = header.split(b",").index(b"subject_id")
        cells = [line.split(b",", place) for line in lines]
        with gzip.open(folder / path.name, "wb", compresslevel=1) as out:
            out.write(header)
            for copy in range(1, copies + 1):
                out.write(
                    b"".join(b",".join([*row[:-1], b"%d%b" % (copy, row[-1])]) for row in cells)
                )
        rows[path.name] = len(lines) * copies
    return rows["labevents.csv.gz"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--patients", type=int, default=68_760)
    parser.add_argument("--mimic", type=Path)
    parser.add_argument("--copies", type=int, default=200)
    options = parser.parse_args()
    time_one_history()
    with TemporaryDirectory() as name:
        cohort = Path(name, "cohort")
        write_cohort(cohort, copied_members(options.patients))
        with (cohort / "hemoglobin.csv").open() as lines:
            labs = sum(1 for _ in lines) - 1
        size = f"{options.patients:,} patients, {labs:,} labs"
        time_command(f"cohort describe, {size}", "cohort", "describe", cohort)
        shutil.rmtree(cohort)
        if options.mimic:
            size = f"{copy_mimic(options.mimic, Path(name), options.copies):,} lab rows"
            time_command(
                f"cohort import, {size}", "cohort", "import", "--format=mimic", name, cohort
            )


if __name__ == "__main__":
    main()
