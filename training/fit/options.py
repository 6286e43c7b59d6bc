"""What a fit is asked to reach, and how it reports on the way."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal


@dataclass(frozen=True)
class FitOptions:
    chains: int = 8
    """They run eight abreast, so fewer save no time."""
    seed: int = 1
    workers: int | None = None
    """Threads; by default one for each core. The draws never depend on it."""
    scheduler: str | None = None
    """The address of a Dask scheduler to run the chains on."""
    min_ess: float = 400
    max_rhat: float = 1.01
    max_sweeps: int = 20_000
    """The cap on each chain's sweeps after its warm-up."""
    max_minutes: float | None = None
    stored_draws: int = 1000
    checkpoint: Path | None = None
    """A file to save progress in, and to resume from."""
    keep_going: bool = False
    """Run on to a cap even when the chains are getting no closer."""


@dataclass(frozen=True)
class FitProgress:
    stage: Literal["tuning", "sampling"]
    done: int
    expected: int
    """While sampling, a forecast from the latest diagnostics."""
    max_rhat: float | None = None
    min_ess: float | None = None
