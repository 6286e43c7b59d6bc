"""`hemocast validate`"""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.progress import Progress, TimeElapsedColumn

from service.cli.cohort_options import (
    CohortArgument,
    open_cohort,
    reads_cohort,
    say_checks,
)
from service.cli.console import console, print_table, say
from service.cli.database import open_store
from service.stored_models import find_model

if TYPE_CHECKING:
    from hemocast.model import FittedModel
    from training.cohort.options import ReadOptions


PROGRESS_FOLDER = "unfinished.patient-data"


def _fit_option(text: str, default: str = "as in train", **limits: Any) -> Any:
    return typer.Option(help=f"{text} Default: {default}.", rich_help_panel="Each fit", **limits)


@reads_cohort()
def validate(
    cohort: CohortArgument,
    out: Annotated[Path, typer.Option(help="The folder for report.html and metrics.json.")],
    model: Annotated[
        str | None, typer.Option(help="Test this stored model (an id, or 'active'), with no fit.")
    ] = None,
    parent: Annotated[
        str | None,
        typer.Option(
            "--from", metavar="MODEL", help="Set its adaptation beside it and a fit from nothing."
        ),
    ] = None,
    folds: Annotated[int, typer.Option(min=2, help="Folds, by patient.")] = 5,
    repeats: Annotated[int, typer.Option(min=1, help="Random splits to average over.")] = 1,
    preset: Annotated[
        list[str] | None, typer.Option(help="extended (default) or paper. Repeat to compare.")
    ] = None,
    spec: Annotated[
        list[Path] | None, typer.Option(help="A TOML specification. Repeat to compare.")
    ] = None,
    cutoffs: Annotated[
        str, typer.Option(help="Days after discharge to forecast from, or 'all' for every 30.")
    ] = "0,90,180",
    trajectories: Annotated[
        int, typer.Option(min=100, max=20_000, help="Paths for each forecast.")
    ] = 1000,
    resamples: Annotated[int, typer.Option(min=100, max=20_000, help="For the bootstrap.")] = 1000,
    seed: Annotated[int, typer.Option(min=0, help="For folds, fits, paths and resamples.")] = 1,
    examples: Annotated[
        int, typer.Option(min=0, max=10, help="Patients to plot, without their ids.")
    ] = 2,
    score_only: Annotated[
        bool, typer.Option("--score-only", help="No baselines, subgroups, report or card.")
    ] = False,
    attach: Annotated[
        str | None, typer.Option(help="Put the cross-validation's summary on this model's card.")
    ] = None,
    scheduler: Annotated[str | None, typer.Option(help="Run folds on this Dask scheduler.")] = None,
    workers: Annotated[int | None, typer.Option(min=1, help="Threads. Default: all cores.")] = None,
    chains: Annotated[int | None, _fit_option("Chains.", min=2)] = None,
    min_ess: Annotated[
        float | None, _fit_option("Effective sample size to reach.", "100", min=1)
    ] = None,
    max_rhat: Annotated[float | None, _fit_option("R-hat to reach.", "1.05", min=1.0001)] = None,
    max_sweeps: Annotated[
        int | None, _fit_option("The cap on each chain's sweeps.", min=50)
    ] = None,
    max_minutes: Annotated[float | None, _fit_option("Stop it after this long.", min=0.01)] = None,
    predictions: Annotated[
        bool, typer.Option("--predictions", help="Write the held-out predictions: patient data.")
    ] = False,
    *,
    reading: "ReadOptions",
) -> None:
    """Cross-validate on a cohort, or test a stored model on it, beside simple baselines."""
    targets = {
        "chains": chains,
        "min_ess": min_ess,
        "max_rhat": max_rhat,
        "max_sweeps": max_sweeps,
        "max_minutes": max_minutes,
    }
    given: dict[str, Any] = {name: value for name, value in targets.items() if value is not None}
    if model and (preset or spec or attach or given):
        raise typer.BadParameter(
            "--model is tested as it is, so it takes no --preset, --spec, --attach or fit options"
        )
    if attach and score_only:
        raise typer.BadParameter("--score-only leaves cards alone, so it takes no --attach")
    days = _parse_cutoffs(cutoffs)

    # All that can fail cheaply, a missing extra included, fails before the long work.
    from training.validation import Plan
    from training.validation import validate as run
    from training.validation.candidates import (
        beside_parent,
        speaking_for,
        specification_of,
        specified,
    )
    from training.validation.headline import card_summary
    from training.validation.plan import FOLD_FIT
    from training.validation.report.output import write_results
    from training.validation.resume import clear

    plan = Plan(
        folds=folds,
        repeats=repeats,
        cutoffs=days,
        trajectories=trajectories,
        seed=seed,
        resamples=resamples,
        baselines=not score_only,
        subgroups=not score_only,
        examples=0 if score_only else examples,
        fit=replace(FOLD_FIT, **given),
        scheduler=scheduler,
        workers=workers,
        checkpoint=out / PROGRESS_FOLDER,
    )
    named = model or attach
    stored = _stored(named) if named else None
    earlier = find_model(parent) if parent else None
    presets = preset or ([earlier.preset] if earlier else [])
    candidates = {stored.id: stored} if stored and model else specified(presets, spec or [])
    candidates = beside_parent(earlier, candidates) if earlier else candidates
    speaker = speaking_for(stored, candidates) if stored and not score_only else None
    members = open_cohort(cohort, replace(reading, rules=stored.rules) if stored else reading)
    say_checks(members, *map(specification_of, candidates.values()))
    out.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=out).close()

    columns = (*Progress.get_default_columns(), TimeElapsedColumn())
    with Progress(*columns, console=console, disable=not console.is_terminal) as bar:
        task = bar.add_task("Folds", total=None)

        def advance(done: int, total: int) -> None:
            if done and bar.tasks[0].total is None:
                say(f"Resuming from {plan.checkpoint}.")
            bar.update(task, completed=done, total=total)
            if bar.disable:
                say(f"{done} of {total} folds done.")

        validation = run(members, candidates, plan, advance)

    _print_headline(validation.metrics)
    for path in write_results(validation, out, report=not score_only, predictions=predictions):
        say(f"Wrote {path}{'. It holds patient data.' if path.suffix == '.csv' else ''}")
    if stored and speaker:
        with open_store() as store:
            store.models.set_validation(stored.id, card_summary(validation.metrics, speaker))
        say(f"The summary is on the card of {stored.id}.")
    clear(out / PROGRESS_FOLDER)


def _parse_cutoffs(text: str) -> tuple[int, ...]:
    if text.strip().lower() == "all":
        return tuple(range(0, 360, 30))
    try:
        return tuple(int(day) for day in text.replace(",", " ").split())
    except ValueError:
        message = "give whole days, such as 0,90,180, or 'all'"
        raise typer.BadParameter(message, param_hint="--cutoffs") from None


def _stored(id: str) -> "FittedModel":
    from service.cli.models import resolve_id

    with open_store() as store:
        return store.models.get(resolve_id(store, id))


def _print_headline(metrics: dict[str, Any]) -> None:
    from training.validation.headline import LINES, show

    cohort, methods = metrics["cohort"], metrics["headline"]["methods"]
    kind = "" if cohort["provenance"] == "unknown" else f"{cohort['provenance']} "
    print(
        f"{cohort['patients']:,} {kind}patients, forecast on day {metrics['headline']['cutoff']}. "
        "Error (g/dL), CRPS and log score are per patient; intervals are 95%."
    )
    print_table(
        ["", *methods],
        (
            [line.label, *(show(results[name], line.style) for results in methods.values())]
            for name, line in LINES.items()
        ),
    )
    for caution in metrics["cautions"]:
        print(f"Caution: {caution}")
