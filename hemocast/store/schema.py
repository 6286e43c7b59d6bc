"""The tables as this release uses them. A change here needs a migration, which a test checks."""

from sqlalchemy import (
    JSON,
    BigInteger,
    Column,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
)

from hemocast.store.columns import AnyText, Compressed, Digest, Instant

metadata = MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "ix": "ix_%(table_name)s_%(column_0_name)s",
    }
)

# SQLite numbers rows by itself only in a column declared INTEGER.
_Serial = BigInteger().with_variant(Integer, "sqlite")

models = Table(
    "models",
    metadata,
    Column("id", AnyText, primary_key=True),
    Column("stored_at", Instant, nullable=False),
    Column("card", JSON, nullable=False),
    Column("validation", JSON(none_as_null=True)),
    Column("checksum", Text, nullable=False),
    Column("archive", LargeBinary, nullable=False),
)

activations = Table(
    "activations",
    metadata,
    Column("position", _Serial, primary_key=True),
    Column("model_id", AnyText, ForeignKey("models.id"), nullable=False),
    Column("activated_at", Instant, nullable=False),
)

forecasts = Table(
    "forecasts",
    metadata,
    Column("position", _Serial, primary_key=True),
    Column("id", AnyText, nullable=False, index=True, unique=True),
    Column("created_at", Instant, nullable=False, index=True),
    Column("patient_digest", Digest),
    Column("caller", AnyText, nullable=False),
    Column("request_id", AnyText),
    Column("channel", Text, nullable=False),
    Column("kind", Text, nullable=False),
    Column("model_id", AnyText, nullable=False),
    # As text, since a seed may not fit a signed 64-bit integer.
    Column("seed", Text, nullable=False),
    Column("release", Text, nullable=False),
    Column("idempotency_digest", Digest, index=True, unique=True),
    Column("request_digest", Text),
    Column("history", Compressed, nullable=False),
    Column("answer", Compressed, nullable=False),
    Index(None, "patient_digest", "position"),
)

access_log = Table(
    "access_log",
    metadata,
    Column("position", _Serial, primary_key=True),
    Column("created_at", Instant, nullable=False, index=True),
    Column("caller", AnyText, nullable=False),
    Column("request_id", AnyText),
    Column("action", Text, nullable=False),
    Column("forecast_id", AnyText),
    Column("patient_digest", Digest, index=True),
)

api_keys = Table(
    "api_keys",
    metadata,
    Column("id", AnyText, primary_key=True),
    Column("name", AnyText, nullable=False),
    Column("scopes", Text, nullable=False),
    Column("secret_digest", Text, nullable=False, index=True, unique=True),
    Column("created_at", Instant, nullable=False),
    Column("expires_at", Instant),
    Column("revoked_at", Instant),
)

cards = Table(
    "cards",
    metadata,
    Column("id", AnyText, primary_key=True),
    Column("created_at", Instant, nullable=False, index=True),
    Column("service_id", AnyText, nullable=False),
    Column("hook_instance", AnyText),
    Column("caller", AnyText, nullable=False),
    Column("patient_digest", Digest, index=True),
    Column("patient_id", AnyText),
    Column("encounter_id", AnyText),
    Column("forecast_id", AnyText, index=True),
)

feedback = Table(
    "feedback",
    metadata,
    Column("card_id", AnyText, ForeignKey("cards.id", ondelete="CASCADE"), primary_key=True),
    Column("content_digest", Digest, primary_key=True),
    Column("created_at", Instant, nullable=False),
    Column("outcome", AnyText, nullable=False),
    Column("outcome_at", Instant, nullable=False),
    Column("document", JSON, nullable=False),
)

used_tokens = Table(
    "used_tokens",
    metadata,
    Column("token_digest", Digest, primary_key=True),
    Column("expires_at", Instant, nullable=False, index=True),
)

secrets = Table(
    "secrets",
    metadata,
    Column("name", Text, primary_key=True),
    Column("value", LargeBinary, nullable=False),
)
