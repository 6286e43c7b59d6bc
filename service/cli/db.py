"""`hemocast db`"""

import typer

app = typer.Typer(no_args_is_help=True, help="Look after the database.")


@app.command()
def upgrade() -> None:
    """Create the tables, or migrate them to this release. Safe to run at any time."""
    from hemocast.settings import load_settings
    from hemocast.store import Store
    from hemocast.store.revisions import REVISIONS

    with Store(load_settings().database_url) as store:
        state = "is now" if store.upgrade() else "was already"
        print(f"{store.database.name} {state} at revision {REVISIONS[-1]}.")
