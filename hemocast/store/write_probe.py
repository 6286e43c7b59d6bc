"""Whether a forecast could be stored, which a database that answers reads does not show."""

import os
import uuid

from sqlalchemy import delete, insert

from hemocast.store.columns import now
from hemocast.store.database import Database
from hemocast.store.schema import forecasts

# A nearly full disk takes small writes. To count as mended, it must take several forecasts' worth.
_PROOF_BYTES = 2**18
_BLANK = dict.fromkeys(("caller", "channel", "kind", "model_id", "seed", "release"), "")


def probe_writes(database: Database, *, large: bool = False) -> None:
    """Write a row that no one else ever sees, or raise `StoreUnavailableError`.

    Only this clears `database.write_failure`.
    """
    failure, id = database.write_failure, f"probe-{uuid.uuid4()}"
    filling = os.urandom(_PROOF_BYTES if failure or large else 0)
    row = {**_BLANK, "id": id, "created_at": now(), "history": b"", "answer": filling}
    with database.writing() as connection:
        connection.execute(insert(forecasts), row)
        if database.is_sqlite:
            # SQLite touches the disk only on a commit.
            connection.execute(delete(forecasts).where(forecasts.c.id == id))
        else:
            # The service's role may be allowed to add forecasts but not to delete them.
            connection.rollback()
    if failure:
        database.write_failure = None
