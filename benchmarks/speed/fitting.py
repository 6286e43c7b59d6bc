"""A whole fit as a user runs it, and how well it recovers the parameters that made the cohort."""

import tempfile
from pathlib import Path

from benchmarks.speed.figures import Figure
from benchmarks.speed.plan import Plan
from benchmarks.speed.processes import Usage, hemocast
from hemocast.archive import read_model
from hemocast.model import FittedModel


def simulate_cohort(cohort: Path, patients: int, preset: str) -> Usage:
    with tempfile.TemporaryDirectory() as folder:
        options = ("--patients", patients, "--preset", preset, "--force")
        return hemocast(Path(folder), "cohort", "simulate", cohort.resolve(), *options, quiet=True)


def _train(cohort: Path, model: Path, preset: str, max_sweeps: int) -> Usage:
    """In a new folder, where there is no checkpoint to resume from."""
    with tempfile.TemporaryDirectory() as name:
        folder, options = Path(name), ("--preset", preset, "--max-sweeps", max_sweeps)
        usage = hemocast(folder, "train", cohort, *options, "--activate", "--force")
        model.unlink(missing_ok=True)
        hemocast(folder, "models", "export", "active", model, quiet=True)
    return usage


def _mixing(work: str, model: FittedModel) -> list[Figure]:
    diagnostics, rows = model.diagnostics, model.diagnostics["parameters"]
    highest = max(rows, key=lambda row: row["rhat"])["name"]
    lowest = min(rows, key=lambda row: row["ess_bulk"])["name"]
    rhat, size = diagnostics["max_rhat"], diagnostics["min_ess_bulk"]
    return [
        Figure(work, "highest R-hat", rhat, "R-hat", at_most=1.01, note=highest),
        Figure(work, "lowest bulk effective sample size", size, at_least=400, note=lowest),
        Figure(work, "kept sweeps", diagnostics["draws"], note=f"{diagnostics['chains']} chains"),
    ]


def measure(plan: Plan) -> list[Figure]:
    work, out = f"train: {plan.patients:,} patients, {plan.preset}, two cores", plan.out.resolve()
    cohort, exported = out / f"cohort-{plan.preset}", out / f"{plan.preset}.hemocast"
    simulation = simulate_cohort(cohort, plan.patients, plan.preset)
    usage = _train(cohort, exported, plan.preset, plan.max_sweeps)
    model, minutes = read_model(exported), usage.seconds / 60
    dropped = model.specification["model"]["dropped_covariates"]
    note = f"with the cache built; kept as {plan.out / exported.name}"
    figures = [
        Figure(work, "cohort simulate, beforehand", simulation.seconds, "s"),
        Figure(work, "wall time", minutes, "min", at_most=15, note=note),
        Figure(work, "peak memory", usage.peak_megabytes, "MB", at_most=2000),
        Figure(work, "covariates dropped", len(dropped), at_most=0, note=", ".join(dropped)),
        *_mixing(work, model),
    ]
    if plan.preset == "extended":  # A cohort folder changes the truth of `paper`.
        # Imported only now, as a command's peak memory is counted from this process's.
        from benchmarks.recovery import report_recovery

        report_recovery(model)
    return figures
