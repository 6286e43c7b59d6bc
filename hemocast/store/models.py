"""Stored models, and which of them is active."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import orjson
from sqlalchemy import Connection, insert, select, update

from hemocast.archive import checksum_of, decode_model, encode_model
from hemocast.card import ModelCard
from hemocast.errors import DamagedModelError, ModelNotFoundError, NotConvergedError
from hemocast.model import FittedModel
from hemocast.store.columns import now
from hemocast.store.database import Database
from hemocast.store.schema import activations, models

_ACTIVE = select(activations.c.model_id).order_by(activations.c.position.desc()).limit(1)


@dataclass(frozen=True)
class Activation:
    """A model was made active. The checksum is that of the model as it is stored now."""

    model_id: str
    activated_at: datetime
    checksum: str


class Models:
    def __init__(self, database: Database) -> None:
        self._database = database

    def add(self, model: FittedModel, activate: bool = False, force: bool = False) -> str:
        """Store a model in one transaction, and return its id.

        Storing one again replaces the copy, which mends a damaged one. If it is to be activated
        and has not converged, it is stored all the same before `NotConvergedError` is raised.
        """
        archive = encode_model(model)
        # What cannot be read back is never stored, and the card is of the copy that was read.
        card = ModelCard.of(decode_model(archive))
        values = {
            "card": _strict_json(card.model_dump(exclude={"active", "validation"})),
            "checksum": checksum_of(archive),
            "archive": archive,
        }
        if card.validation is not None:
            values["validation"] = _strict_json(card.validation)
        with self._database.writing(exclusive=True) as connection:
            replace = update(models).where(models.c.id == model.id).values(values)
            if not connection.execute(replace).rowcount:
                connection.execute(insert(models).values(id=model.id, stored_at=now(), **values))
            if activate and (model.converged or force):
                _make_active(connection, model.id)
        if activate and not force:
            _require_converged(model)
        return model.id

    def get(self, id: str) -> FittedModel:
        """Raises `DamagedModelError` if the stored copy fails its checks."""
        query = select(models.c.archive, models.c.validation).where(models.c.id == id)
        with self._database.reading() as connection:
            row = connection.execute(query).first()
        if row is None:
            raise _not_found(id)
        model = decode_model(bytes(row.archive), f"The stored model {id}")
        if model.id != id:
            raise DamagedModelError(f"The row of the stored model {id} holds another model.")
        return dataclasses.replace(model, validation=row.validation)

    def card(self, id: str) -> ModelCard:
        for card in self._cards(models.c.id == id):
            return card
        raise _not_found(id)

    def activate(self, id: str, force: bool = False) -> None:
        model = self.get(id)
        if not force:
            _require_converged(model)
        with self._database.writing(exclusive=True) as connection:
            _make_active(connection, id)

    def active_id(self) -> str | None:
        with self._database.reading() as connection:
            active: str | None = connection.scalar(_ACTIVE)
        return active

    def activations(self, limit: int = 20) -> list[Activation]:
        """Newest first, so the first is the active model and the second the one to roll back to."""
        query = (
            select(activations.c.model_id, activations.c.activated_at, models.c.checksum)
            .join(models)
            .order_by(activations.c.position.desc())
            .limit(limit)
        )
        with self._database.reading() as connection:
            return [Activation(*row) for row in connection.execute(query)]

    def set_validation(self, id: str, summary: Mapping[str, Any]) -> None:
        change = update(models).where(models.c.id == id).values(validation=_strict_json(summary))
        with self._database.writing() as connection:
            if not connection.execute(change).rowcount:
                raise _not_found(id)

    def _cards(self, *conditions: Any) -> list[ModelCard]:
        query = select(models.c.card, models.c.validation).where(*conditions)
        with self._database.reading() as connection:
            active = connection.scalar(_ACTIVE)
            rows = connection.execute(query.order_by(models.c.stored_at.desc())).all()
        return [
            ModelCard(**card, validation=validation, active=card["id"] == active)
            for card, validation in rows
        ]

    def list(self) -> list[ModelCard]:
        """The most recently stored first."""
        return self._cards()


def _make_active(connection: Connection, id: str) -> None:
    if connection.scalar(_ACTIVE) != id:
        connection.execute(insert(activations).values(model_id=id, activated_at=now()))


def _require_converged(model: FittedModel) -> None:
    if not model.converged:
        raise NotConvergedError(
            f"The model {model.id} is stored but has not converged, so it was not activated. "
            f"Train it for longer, or run: hemocast models activate {model.id} --force"
        )


def _not_found(id: str) -> ModelNotFoundError:
    return ModelNotFoundError(f"No stored model has the id {id!r}. See: hemocast models list")


def _strict_json(document: Mapping[str, Any]) -> Any:
    """NaN, which PostgreSQL refuses, becomes null."""
    options = orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_NON_STR_KEYS
    return orjson.loads(orjson.dumps(dict(document), option=options))
