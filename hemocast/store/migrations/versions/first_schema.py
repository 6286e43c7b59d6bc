"""Models, forecasts, the access log, API keys, CDS cards and what replicas share."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

INSTANT = sa.DateTime(timezone=True)
DIGEST = sa.String(64)
SERIAL = sa.BigInteger().with_variant(sa.Integer, "sqlite")


def _table(
    name: str,
    key: list[str],
    required: dict[str, Any],
    optional: dict[str, Any],
    *constraints: sa.Constraint,
) -> None:
    op.create_table(
        name,
        *(sa.Column(column, kind, nullable=False) for column, kind in required.items()),
        *(sa.Column(column, kind) for column, kind in optional.items()),
        sa.PrimaryKeyConstraint(*key, name=f"pk_{name}"),
        *constraints,
    )


def _index(table: str, *columns: str, unique: bool = False) -> None:
    op.create_index(f"ix_{table}_{columns[0]}", table, list(columns), unique=unique)


def upgrade() -> None:
    _table(
        "models",
        ["id"],
        {
            "id": sa.Text,
            "stored_at": INSTANT,
            "checksum": sa.Text,
            "card": sa.JSON,
            "archive": sa.LargeBinary,
        },
        {"validation": sa.JSON},
    )
    _table(
        "activations",
        ["position"],
        {"position": SERIAL, "model_id": sa.Text, "activated_at": INSTANT},
        {},
        sa.ForeignKeyConstraint(["model_id"], ["models.id"], name="fk_activations_model_id"),
    )

    _table(
        "forecasts",
        ["position"],
        {
            "position": SERIAL,
            "id": sa.Text,
            "created_at": INSTANT,
            "caller": sa.Text,
            "channel": sa.Text,
            "kind": sa.Text,
            "model_id": sa.Text,
            "seed": sa.Text,
            "release": sa.Text,
            "history": sa.LargeBinary,
            "answer": sa.LargeBinary,
        },
        {
            "patient_digest": DIGEST,
            "request_id": sa.Text,
            "idempotency_digest": DIGEST,
            "request_digest": sa.Text,
        },
    )
    _index("forecasts", "id", unique=True)
    _index("forecasts", "idempotency_digest", unique=True)
    _index("forecasts", "created_at")
    _index("forecasts", "patient_digest", "position")

    _table(
        "access_log",
        ["position"],
        {"position": SERIAL, "created_at": INSTANT, "caller": sa.Text, "action": sa.Text},
        {"request_id": sa.Text, "forecast_id": sa.Text, "patient_digest": DIGEST},
    )
    _index("access_log", "created_at")
    _index("access_log", "patient_digest")

    _table(
        "api_keys",
        ["id"],
        {
            "id": sa.Text,
            "name": sa.Text,
            "scopes": sa.Text,
            "secret_digest": sa.Text,
            "created_at": INSTANT,
        },
        {"expires_at": INSTANT, "revoked_at": INSTANT},
    )
    _index("api_keys", "secret_digest", unique=True)

    _table(
        "cards",
        ["id"],
        {"id": sa.Text, "created_at": INSTANT, "service_id": sa.Text, "caller": sa.Text},
        {
            "hook_instance": sa.Text,
            "patient_digest": DIGEST,
            "patient_id": sa.Text,
            "encounter_id": sa.Text,
            "forecast_id": sa.Text,
        },
    )
    _index("cards", "created_at")
    _index("cards", "patient_digest")
    _index("cards", "forecast_id")
    _table(
        "feedback",
        ["card_id", "content_digest"],
        {
            "card_id": sa.Text,
            "content_digest": DIGEST,
            "created_at": INSTANT,
            "outcome": sa.Text,
            "outcome_at": INSTANT,
            "document": sa.JSON,
        },
        {},
        sa.ForeignKeyConstraint(
            ["card_id"], ["cards.id"], name="fk_feedback_card_id", ondelete="CASCADE"
        ),
    )

    _table("used_tokens", ["token_digest"], {"token_digest": DIGEST, "expires_at": INSTANT}, {})
    _index("used_tokens", "expires_at")
    _table("secrets", ["name"], {"name": sa.Text, "value": sa.LargeBinary}, {})
