"""The CDS Hooks cards that were shown, and what clinicians did with them."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, fields
from datetime import datetime
from typing import Any

from sqlalchemy import exc, select

from hemocast.store.columns import now
from hemocast.store.database import Database
from hemocast.store.schema import cards, feedback


@dataclass(frozen=True)
class CardRecord:
    id: str
    service_id: str
    hook_instance: str | None
    caller: str
    patient_id: str | None
    encounter_id: str | None
    forecast_id: str | None


@dataclass(frozen=True)
class Feedback:
    card_id: str
    outcome: str
    outcome_at: datetime
    document: Mapping[str, Any]


class Cards:
    def __init__(self, database: Database) -> None:
        self._database = database

    def add(self, card: CardRecord) -> None:
        values = vars(card) | {"created_at": now(), "patient_digest": card.patient_id}
        self._database.insert_new(cards, values)

    def get(self, id: str) -> CardRecord | None:
        columns = cards.c[tuple(field.name for field in fields(CardRecord))]
        with self._database.reading() as connection:
            row = connection.execute(select(*columns).where(cards.c.id == id)).first()
        return None if row is None else CardRecord(*row)

    def add_feedback(
        self, card_id: str, outcome: str, outcome_at: datetime, document: Mapping[str, Any]
    ) -> bool:
        """False if there is no such card. Feedback that is sent twice is kept once."""
        values = {
            "card_id": card_id,
            "content_digest": json.dumps([outcome, str(outcome_at), document], sort_keys=True),
            "created_at": now(),
            "outcome": outcome,
            "outcome_at": outcome_at,
            "document": document,
        }
        try:
            self._database.insert_new(feedback, values)
        except exc.IntegrityError:
            return False
        return True

    def feedback(self, card_id: str | None = None) -> list[Feedback]:
        """Oldest first; on one card, or on all."""
        query = select(*feedback.c["card_id", "outcome", "outcome_at", "document"])
        if card_id is not None:
            query = query.where(feedback.c.card_id == card_id)
        with self._database.reading() as connection:
            rows = connection.execute(query.order_by(feedback.c.created_at))
            return [Feedback(*row) for row in rows]
