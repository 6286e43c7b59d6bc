"""The design of one validation, and the spans of time that are scored."""

from dataclasses import dataclass
from pathlib import Path

from hemocast.errors import InputError, Problem
from training.fit import FitOptions

YEAR = 365
HORIZONS = (7, 30, 90, 180, 365)
# The last window is five days longer, as in the paper, to avoid a rump.
WINDOWS = tuple((start, start + 30 if start < 330 else YEAR) for start in range(0, 360, 30))
# Counted from the cutoff. A span (a, b) holds the times after a, up to and including b.
PERIODS = {"days_1_30": (0, 30), "days_31_365": (30, YEAR), "days_1_365": (0, YEAR)}
VIEWS = ("unconditional", "given_state")
BASELINES = ("last_value", "regression", "boosting", "lace")
FOLD_FIT = FitOptions(min_ess=100, max_rhat=1.05)
"""A fold is judged by its forecasts, which settle long before each parameter's interval does."""


@dataclass(frozen=True)
class Plan:
    """How to validate. Only `scheduler`, `workers` and `checkpoint` leave the results unchanged."""

    folds: int = 5
    repeats: int = 1
    cutoffs: tuple[int, ...] = (0, 90, 180)
    trajectories: int = 1000
    seed: int = 1
    resamples: int = 1000
    baselines: bool = True
    subgroups: bool = True
    examples: int = 2
    """How many patients' forecasts to keep for the report's plot."""
    fit: FitOptions = FOLD_FIT
    scheduler: str | None = None
    workers: int | None = None
    checkpoint: Path | None = None
    """A folder to keep progress in, and to resume from. It holds patient data."""

    def __post_init__(self) -> None:
        least = {
            "folds": 2,
            "repeats": 1,
            "trajectories": 100,
            "seed": 0,
            "resamples": 100,
            "examples": 0,
        }
        problems = [
            Problem(name, f"must be at least {bound}, not {getattr(self, name)}")
            for name, bound in least.items()
            if getattr(self, name) < bound
        ]
        if not self.cutoffs or not all(0 <= day < YEAR for day in self.cutoffs):
            problems.append(Problem("cutoffs", f"give days from 0 to {YEAR - 1}, such as 0,90,180"))
        if problems:
            raise InputError(problems)
        object.__setattr__(self, "cutoffs", tuple(sorted(set(self.cutoffs))))


def as_served(model: str) -> str:
    """The name of a model's results when the service chooses each patient's index stay."""
    return f"{model}, latest stay"


def windows_after(cutoff: int) -> list[tuple[int, int]]:
    """The paper's windows that lie wholly after a cutoff, in days from that cutoff."""
    return [(start - cutoff, end - cutoff) for start, end in WINDOWS if start >= cutoff]


def horizons_after(cutoff: int) -> list[int]:
    """The service's horizons that end within the year of follow-up."""
    return [days for days in HORIZONS if cutoff + days <= YEAR]
