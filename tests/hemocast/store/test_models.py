import dataclasses
import signal
import subprocess
import sys

import pytest
from sqlalchemy import update

from hemocast.archive import encode_model, write_model
from hemocast.errors import DamagedModelError, ModelNotFoundError, NotConvergedError
from hemocast.store.schema import models
from tests.databases import small_model

DIE_WHILE_STORING = """
import os, signal, sys
from sqlalchemy import event
from hemocast.archive import read_model
from hemocast.store import Store

url, path, last_statement = sys.argv[1:]
store = Store(url)

@event.listens_for(store.database.engine, "after_cursor_execute")
def die(connection, cursor, statement, *_):
    if statement.startswith(last_statement):
        os.kill(os.getpid(), signal.SIGKILL)

store.models.add(read_model(path), activate=True)
"""


def test_models_are_stored_activated_and_rolled_back(store):
    first, second = small_model(1), small_model(2)
    assert store.models.active_id() is None
    store.models.add(first, activate=True)
    store.models.add(second)
    assert [(card.id, card.active) for card in store.models.list()] == [
        (second.id, False),
        (first.id, True),
    ]
    for id in (second.id, second.id, first.id):
        store.models.activate(id)
    assert [each.model_id for each in store.models.activations()] == [first.id, second.id, first.id]
    assert encode_model(store.models.get(second.id)) == encode_model(second)


def test_an_unconverged_fit_is_kept_but_needs_force(store):
    model = small_model(converged=False)
    with pytest.raises(NotConvergedError, match="--force"):
        store.models.add(model, activate=True)
    with pytest.raises(NotConvergedError):
        store.models.activate(model.id)
    assert store.models.active_id() is None
    store.models.activate(model.id, force=True)
    assert store.models.active_id() == model.id


def test_validation_joins_the_card_and_survives_storing_again(store):
    model = small_model()
    store.models.add(model)
    store.models.set_validation(model.id, {"auc": 0.71, "slope": float("nan")})
    store.models.add(model)
    assert store.models.card(model.id).validation == {"auc": 0.71, "slope": None}
    assert store.models.get(model.id).validation == {"auc": 0.71, "slope": None}


def test_a_diagnostic_that_is_not_a_number_can_be_stored(store):
    diagnostics = {"converged": False, "max_rhat": float("inf")}
    id = store.models.add(dataclasses.replace(small_model(), diagnostics=diagnostics))
    assert store.models.card(id).diagnostics == {"converged": False, "max_rhat": None}


def test_an_unknown_id_is_not_found(store):
    for call in (store.models.get, store.models.card, store.models.activate):
        with pytest.raises(ModelNotFoundError):
            call("no\0ne")
    with pytest.raises(ModelNotFoundError):
        store.models.set_validation("none", {})


def test_a_damaged_model_cannot_be_activated_until_it_is_stored_again(store):
    model = small_model()
    store.models.add(model)
    for archive in (encode_model(model)[:-1], encode_model(small_model(2))):
        with store.database.writing() as connection:
            connection.execute(update(models).values(archive=archive))
        with pytest.raises(DamagedModelError):
            store.models.activate(model.id)
    store.models.add(model, activate=True)
    assert store.models.get(store.models.active_id()).id == model.id


@pytest.mark.parametrize("last_statement", ["INSERT INTO models", "INSERT INTO activations"])
def test_a_kill_while_storing_leaves_no_half_model(store, database_url, tmp_path, last_statement):
    first = store.models.add(small_model(), activate=True)
    # Larger than SQLite's cache, so that pages reach the disk before the kill.
    write_model(small_model(2, draws=200_000), tmp_path / "large.hemocast")
    arguments = [database_url, tmp_path / "large.hemocast", last_statement]
    killed = subprocess.run([sys.executable, "-c", DIE_WHILE_STORING, *arguments])
    assert killed.returncode == -signal.SIGKILL
    assert [(card.id, card.active) for card in store.models.list()] == [(first, True)]
    assert store.models.add(small_model(3), activate=True) == store.models.active_id()
