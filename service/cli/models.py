"""`hemocast models`"""

import csv
import sys
from collections.abc import Iterator, Mapping
from dataclasses import astuple, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hemocast.errors import DamagedModelError, ModelError
from service.cli import fit_report
from service.cli.console import print_json, print_table, say
from service.cli.database import open_store
from service.messages import NO_MODEL
from service.stored_models import find_model
from service.stored_models import resolve_id as resolve_id

if TYPE_CHECKING:
    from hemocast.store import Store

app = typer.Typer(no_args_is_help=True, help="Manage stored models.")

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
ModelArgument = Annotated[str | None, typer.Argument(help="Default: the active model.")]
Force = Annotated[bool, typer.Option("--force", help="Even if the fit has not converged.")]


@app.command("list")
def list_models(as_json: AsJson = False) -> None:
    """List the stored models, newest first."""
    with open_store() as store:
        cards = store.models.list()
    if as_json:
        print_json([card.model_dump(mode="json") for card in cards])
    elif not cards:
        say(NO_MODEL)
    else:
        print_table(
            ["id", "active", "intended use", "patients", "converged", "validated", "created"],
            (
                [
                    card.id,
                    _yes(card.active),
                    card.intended_use,
                    card.cohort.get("patients"),
                    _yes(card.diagnostics["converged"]),
                    _yes(card.validation),
                    card.created_at,
                ]
                for card in cards
            ),
        )


@app.command()
def show(
    id: ModelArgument = None,
    as_json: AsJson = False,
    whole: Annotated[
        bool, typer.Option("--whole", help="At a terminal too, go on to the whole card.")
    ] = False,
) -> None:
    """Show a model's summary, then its card: cohort, specification, diagnostics and validation."""
    with open_store() as store:
        id = resolve_id(store, id)
        card = store.models.card(id).model_dump(mode="json")
        if as_json:
            print_json(card)
            return
        _print_summary(store, id)
    print(f"\nEvery effect in natural units: hemocast models effects {id}")
    # The card is hundreds of lines, which would scroll the summary off the screen.
    if sys.stdout.isatty() and not whole:
        print(f"The whole card: hemocast models show {id} --whole")
        return
    parameters = card["diagnostics"].pop("parameters", [])
    print("", *_outline(card), sep="\n")
    if parameters:
        print("\nThe parameters as the sampler codes them. These are not effects:")
        headings = ["name", "mean", "sd", "lower", "upper", "rhat", "ess_bulk", "ess_tail"]
        print_table(headings, ([row.get(name) for name in headings] for row in parameters))


def _print_summary(store: "Store", id: str) -> None:
    from training.interpretation.summary import summarize

    try:
        print(summarize(store.models.get(id)))
    except DamagedModelError as error:  # The card is stored apart, and may help to replace it.
        print(error)


@app.command()
def effects(
    id: Annotated[
        str | None,
        typer.Argument(help="An id, an exported file or 'starter'. Default: the active model."),
    ] = None,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV, with every digit.")] = False,
    level: Annotated[float, typer.Option(help="The intervals' probability.")] = 0.9,
    plot: Annotated[
        Path | None, typer.Option(help="Also write a forest plot: .png, .svg or .pdf.")
    ] = None,
) -> None:
    """Show a model's effects as hazard ratios, g/dL and half-lives."""
    from training.interpretation import effects as table

    if plot and plot.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise typer.BadParameter("end the name in .png, .svg or .pdf", param_hint="--plot")
    model = find_model(id)
    found = table.effects(model, level)
    if plot:
        from training.interpretation.forest import forest_plot

        forest_plot(found, table.cautions(model)).savefig(plot, dpi=150)
    headings = [field.name for field in fields(table.Effect)]
    if as_csv:
        from training.cohort.files.columns import escape_text

        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerow(headings)
        for row in map(astuple, found):
            writer.writerow(escape_text(x) if x and isinstance(x, str) else x for x in row)
    else:
        print_table(headings[:-1], (astuple(effect)[:-1] for effect in found if effect.is_natural))
        say(f"Posterior medians with {100 * level:g}% credible intervals. None shows a cause.")
        say("--csv adds the parameters that have no natural unit.")
    for caution in table.cautions(model):
        say(caution)


app.command()(fit_report.report)


@app.command()
def activate(
    id: Annotated[str | None, typer.Argument(help="The model's id.")] = None,
    previous: Annotated[
        bool, typer.Option("--previous", help="Roll back to the model that was active before.")
    ] = False,
    force: Force = False,
) -> None:
    """Make a model the one that answers. Running replicas follow with no restart."""
    if (id is None) != previous:
        raise typer.BadParameter("give either a model's id or --previous")
    with open_store() as store:
        if id is None:
            activations = store.models.activations(2)
            if len(activations) < 2:
                raise ModelError("No other model has been active, so there is none to go back to.")
            # It has served before, so whether it may was settled then.
            id, force = activations[1].model_id, True
        _require_usable(store.models.get(id))
        store.models.activate(id, force)
    print(f"Activated {id}.")


@app.command()
def export(
    id: Annotated[str, typer.Argument(help="The model's id, or 'active'.")],
    file: Annotated[Path | None, typer.Argument(help="Default: ID.hemocast")] = None,
) -> None:
    """Write a model to one file, which holds no patient's data."""
    from hemocast.archive import write_model

    with open_store() as store:
        model = store.models.get(resolve_id(store, id))
    file = file or Path(f"{model.id}.hemocast")
    write_model(model, file)
    print(f"Wrote {model.id} to {file} ({file.stat().st_size / 1e6:.1f} MB).")


@app.command("import")
def import_model(
    file: Annotated[Path | None, typer.Argument(help="A file from 'models export'.")] = None,
    demo: Annotated[bool, typer.Option("--demo", help="The starter model instead.")] = False,
    activate: Annotated[bool, typer.Option("--activate", help="Make it active too.")] = False,
    force: Force = False,
) -> None:
    """Store a model from a file, after checking its version and checksum."""
    from hemocast.archive import read_model, starter_model

    if (file is None) != demo:
        raise typer.BadParameter("give either a file or --demo")
    model = starter_model() if file is None else read_model(file)
    _require_usable(model)
    with open_store() as store:
        store.models.add(model, activate, force)
    print(f"Stored {'and activated ' if activate else ''}{model.id}.")
    if model.notice:
        say(model.notice)


def _require_usable(model: Any) -> None:
    from service.prediction import load_forecaster

    load_forecaster(model, say)


def _yes(value: object) -> str:
    return "yes" if value else "no"


def _outline(document: Mapping[str, Any], indent: str = "") -> Iterator[str]:
    for name, value in document.items():
        if isinstance(value, list) and any(isinstance(item, dict) for item in value):
            value = dict(enumerate(value, 1))
        if isinstance(value, dict) and any(isinstance(v, dict | list) for v in value.values()):
            yield f"{indent}{name}:"
            yield from _outline(value, indent + "  ")
        elif value is not None:
            yield f"{indent}{name}: {_inline(value)}"


def _inline(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name} {_inline(item)}" for name, item in value.items())
    if isinstance(value, list):
        return ", ".join(map(_inline, value))
    if isinstance(value, bool):
        return _yes(value)
    return f"{value:.5g}" if isinstance(value, float) else str(value)
