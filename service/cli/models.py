"""`hemocast models`"""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hemocast.errors import ModelError, NoActiveModelError
from service.cli.console import print_json, print_table, say
from service.cli.database import open_store
from service.messages import NO_MODEL

if TYPE_CHECKING:
    from hemocast.store import Store

app = typer.Typer(no_args_is_help=True, help="Manage stored models.")

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Force = Annotated[bool, typer.Option("--force", help="Even if the fit has not converged.")]


def resolve_id(store: "Store", given: str | None) -> str:
    """The id as given, or the active model's for none or `active`."""
    if given and given != "active":
        return given
    if id := store.models.active_id():
        return id
    raise NoActiveModelError(NO_MODEL)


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
    id: Annotated[str | None, typer.Argument(help="Default: the active model.")] = None,
    as_json: AsJson = False,
) -> None:
    """Show a model's card: cohort, specification, diagnostics and validation."""
    with open_store() as store:
        card = store.models.card(resolve_id(store, id)).model_dump(mode="json")
    if as_json:
        print_json(card)
        return
    parameters = card["diagnostics"].pop("parameters", [])
    print("\n".join(_outline(card)))
    if parameters:
        print()
        headings = ["name", "mean", "sd", "lower", "upper", "rhat", "ess_bulk", "ess_tail"]
        print_table(headings, ([row.get(name) for name in headings] for row in parameters))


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

    load_forecaster(model)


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
