"""How much each part measures. The targets are set for the defaults."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any


def _option(default: object, meaning: str, choices: list[str] | None = None) -> Any:
    return field(default=default, metadata={"help": meaning, "choices": choices})


@dataclass(frozen=True)
class Plan:
    effective_draws: int = _option(4000, "peers: what each sampler must reach")
    requests: int = _option(1000, "http, profile: requests timed for a usual history")
    seeds: int = _option(200, "http: seeds, and requests timed for a long history")
    processes: int = _option(2, "http: processes of the server that two clients also try")
    starts: int = _option(5, "http: starts of the server")
    records: int = _option(1000, "http: the shorter NDJSON file; the longer has ten times as many")
    patients: int = _option(6876, "fit, fit-scale: the cohort; fit-scale adds ten times as many")
    preset: str = _option("extended", "fit, fit-scale: the model", ["extended", "paper"])
    max_sweeps: int = _option(20_000, "fit: the cap on each chain")
    sweeps: int = _option(10, "fit-scale: sweeps timed at each size")
    out: Path = _option(Path("out/speed"), "where results, cohorts and models go")  # noqa: RUF009
