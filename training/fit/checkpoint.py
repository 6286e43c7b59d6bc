"""A fit's progress, and the file that lets it resume after a kill.

A sweep's random numbers depend only on the seed, the chains and the sweep's number, so a resumed
fit makes the same draws. The file holds each patient's latent state, so it is private too.
"""

import hashlib
import os
import zipfile
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np

from hemocast import __version__
from hemocast.errors import HemocastError
from sampler.simd.lanes import Floats
from training.fit.chains import States
from training.fit.options import FitOptions
from training.fit.problem import FitProblem
from training.fit.sweep import Tuning

_COUNTS = ("next_check", "tunings", "earlier_sweeps")


@dataclass(frozen=True, eq=False)
class Run:
    tuning: Tuning
    states: tuple[States, ...]
    """Of each eight chains."""
    trace: Floats
    """Chains × sweeps × parameters, since the latest tuning."""
    acceptances: Floats
    """Of those same sweeps, with the lanes that only fill an eight."""
    next_check: int
    """The number of sweeps at which convergence is next examined."""
    tunings: int = 1
    earlier_sweeps: int = 0
    """Those under earlier tunings, which are discarded."""


def fingerprint(problem: FitProblem, options: FitOptions) -> str:
    """What must be the same for a checkpoint to belong to this fit."""
    digest = hashlib.sha256(problem.structure.specification.model_dump_json().encode())
    digest.update(f"{__version__} {options.seed} {options.chains}".encode())
    records = problem.records
    data = (records.point_day, records.point_trend[:, 0], records.stay_end, records.panel_facts)
    # Rounded, as the nodes' weights may differ in their last bit on another processor.
    lengths = records.panel_times[:, 2].sum(axis=1).astype(np.float32)
    for array in (*data, records.panel_times[:, 0, -1], lengths, problem.covariates):
        digest.update(np.ascontiguousarray(array).tobytes())
    return digest.hexdigest()


def save(path: Path, run: Run, identity: str) -> None:
    arrays = {f"tuning_{name}": array for name, array in vars(run.tuning).items()}
    for field in fields(States):
        arrays[field.name] = np.stack([getattr(state, field.name) for state in run.states])
    arrays |= {"trace": run.trace, "acceptances": run.acceptances}
    arrays |= {name: np.array(getattr(run, name)) for name in _COUNTS} | {
        "identity": np.array(identity)
    }
    partial = path.with_name(path.name + ".partial")
    try:
        with open(partial, "wb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            np.savez(file, **arrays)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise HemocastError(
            f"Cannot write the checkpoint {path}: {error.strerror}. Name another with --checkpoint."
        ) from error


def load(path: Path, identity: str) -> Run:
    mend = "Delete it to start afresh, or name another file with --checkpoint."
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            if str(arrays["identity"]) != identity:
                raise HemocastError(
                    f"The checkpoint {path} is from another cohort, specification, seed, number "
                    f"of chains or release. {mend}"
                )
            stacks = [arrays[field.name] for field in fields(States)]
            return Run(
                tuning=Tuning(*(arrays[f"tuning_{field.name}"] for field in fields(Tuning))),
                states=tuple(States(*parts) for parts in zip(*stacks, strict=True)),
                trace=arrays["trace"],
                acceptances=arrays["acceptances"],
                **{name: int(arrays[name]) for name in _COUNTS},
            )
    except (OSError, EOFError, ValueError, KeyError, TypeError, zipfile.BadZipFile) as error:
        raise HemocastError(f"The checkpoint {path} cannot be read. {mend}") from error
