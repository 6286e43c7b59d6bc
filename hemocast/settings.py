"""Every setting. Each is an environment variable: its name in capitals after `HEMOCAST_`."""

import difflib
import json
import os
from typing import Annotated, Any, Literal, NamedTuple, Self
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    SecretStr,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from hemocast.errors import InputError, Problem
from hemocast.parsing.units import G_PER_DL, Unit, parse_unit
from hemocast.timeline import ANEMIA_THRESHOLD

PREFIX = "HEMOCAST_"

# In g/dL. They are narrow enough to catch most values in the wrong unit.
_ANEMIA_RANGE = (9.0, 16.0)
_RECHECK_RANGE = (5.0, 12.0)


def _listed(value: object) -> object:
    """Lists come as JSON or separated by commas."""
    if not isinstance(value, str):
        return value
    if value.lstrip().startswith(("[", "{")):
        parsed = json.loads(value)
        return parsed if isinstance(parsed, list) else [parsed]
    return [part.strip() for part in value.split(",") if part.strip()]


def _web_address(value: str) -> str:
    parts = urlsplit(value)
    if parts.scheme not in ("http", "https") or not parts.hostname or parts.query:
        raise ValueError("must be an address such as https://host.example/path")
    return value.rstrip("/")


WebAddress = Annotated[str, AfterValidator(_web_address)]
_LIST = BeforeValidator(_listed)


class CdsClient(BaseModel):
    """An EHR that signs its CDS Hooks calls."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    issuer: str = Field(description="The `iss` claim of its tokens.")
    jwks: str = Field(description="The URL or file of its public keys.")
    jku: str | None = Field(None, description="The `jku` that its tokens name, if not `jwks`.")


class RecheckRule(NamedTuple):
    """Check again before the chance of being under `level` g/dL passes `risk`."""

    level: float
    risk: float


def _in_g_per_dl(value: float, unit: Unit) -> float:
    return round(value * G_PER_DL[unit], 3)


class Settings(BaseSettings):
    """The configuration of the service and the command line."""

    model_config = SettingsConfigDict(
        env_prefix=PREFIX,
        env_ignore_empty=True,
        frozen=True,
        allow_inf_nan=False,
        hide_input_in_errors=True,
    )

    # Site
    time_zone: str = Field(
        "UTC",
        description="The IANA zone of times that carry no offset, and of the dates on the page and "
        "the card. Unset, those dates follow the record's own offset.",
    )
    mapping: str | None = Field(
        None, description="The site mapping: a file, or the name of a shipped one."
    )
    public_url: WebAddress | None = Field(
        None,
        description="The address at which clients reach the service, for links and token "
        "audiences. Unset, it is taken from each request.",
    )

    # At the bedside
    hemoglobin_unit: Annotated[Unit, BeforeValidator(parse_unit)] = Field(
        "g/dL",
        description="`g/dL`, `g/L` or `mmol/L`: the unit of the page, the card and the next three "
        "settings. It changes neither how input is read nor the g/dL of JSON and FHIR answers.",
    )
    anemia_threshold_female: float | None = Field(
        None, description="A woman is anemic under this hemoglobin. Unset, the WHO's 12 g/dL."
    )
    anemia_threshold_male: float | None = Field(
        None, description="A man is anemic under this hemoglobin. Unset, the WHO's 13 g/dL."
    )
    recheck_below: float | None = Field(
        None,
        description="Advise a new lab before the chance of being under this hemoglobin passes "
        "`HEMOCAST_RECHECK_RISK`. Unset, no date is advised.",
    )
    recheck_risk: float | None = Field(None, gt=0, lt=1, description="That chance, 0–1.")
    material_death_risk: float = Field(
        0.1,
        ge=0,
        le=1,
        description="The 30-day risk of death, 0–1, from which it is in the page's headline and on "
        "the card.",
    )

    # Database
    database_url: str = Field(
        "sqlite:///hemocast.db",
        repr=False,
        description="`sqlite:///FILE` or `postgresql://USER:PASSWORD@HOST/DATABASE`.",
    )
    database_timeout_seconds: float = Field(
        5, gt=0, description="How long a request waits for the database."
    )
    migrate_on_start: bool = Field(
        True, description="Create or upgrade the tables when needed. If off, run `db upgrade`."
    )
    poll_seconds: float = Field(
        1, gt=0, description="How often a replica checks the database and the active model."
    )

    # Audit
    strict_audit: bool = Field(
        False,
        description="Answer 503, not `id: null`, when a forecast cannot be stored; and have SQLite "
        "flush each one to disk before it is answered.",
    )
    retention_days: float | None = Field(
        None,
        gt=0,
        le=100_000,
        description="Forecasts, cards and feedback older than this are deleted. Unset, they stay.",
    )
    access_log_retention_days: float | None = Field(
        None, gt=0, le=100_000, description="The same, for the log of reads and deletions."
    )

    # Access
    demo: bool = Field(
        False, description="Load the starter model if none is active, and ask for no credentials."
    )
    allow_anonymous: bool = Field(
        False, description="Give every scope to callers who bring no credentials."
    )
    oauth_issuer: str | None = Field(None, description="The `iss` of accepted OAuth2 tokens.")
    oauth_audience: str | None = Field(None, description="The `aud` that they must carry.")
    oauth_jwks: str | None = Field(None, description="The URL or file of the issuer's public keys.")
    oauth_roles_claim: Annotated[tuple[str, ...], NoDecode, _LIST] = Field(
        ("roles",),
        description="The claim, or claims, whose roles count as scopes. Dots lead into a nested "
        "one, such as Keycloak's `realm_access.roles`.",
    )
    protect_metrics: bool = Field(False, description="Ask for the `metrics` scope at `/metrics`.")
    link_secret: SecretStr | None = Field(
        None,
        min_length=32,
        description="Signs links to reports. Unset, replicas share one through the database.",
    )
    link_lifetime_seconds: int = Field(900, gt=0, description="How long a signed link works.")
    cors_origins: Annotated[tuple[str, ...], NoDecode, _LIST] = Field(
        (), description="The origins whose pages may call the service from a browser."
    )
    trusted_proxies: Annotated[tuple[str, ...], NoDecode, _LIST] = Field(
        ("127.0.0.1",), description="Addresses or networks whose `X-Forwarded-*` headers count."
    )

    # CDS Hooks
    cds_clients: Annotated[tuple[CdsClient, ...], NoDecode, _LIST] = Field(
        (), description='EHRs that sign their calls, as JSON: `[{"issuer": …, "jwks": …}]`.'
    )
    cds_require_icu: bool = Field(
        True, description="Give no card to a patient whose record shows no intensive care."
    )
    cds_warning_risk: float | None = Field(
        None,
        gt=0,
        le=1,
        description="The site's threshold: the 30-day readmission risk, 0–1, that the page and the "
        "card call high, and from which a card is a `warning`. Unset, every card is `info`.",
    )
    fhir_servers: Annotated[tuple[WebAddress, ...], NoDecode, _LIST] = Field(
        (), description="The base URLs of the FHIR servers from which missing data may be fetched."
    )
    fhir_deadline_seconds: float = Field(
        2, gt=0, description="The time for all of one hook's fetches together."
    )
    fhir_max_pages: int = Field(50, gt=0, description="The most pages fetched for one search.")

    # Limits
    max_body_bytes: int = Field(
        32 * 2**20, gt=0, description="The largest body, also after decompression (413)."
    )
    body_timeout_seconds: float = Field(60, gt=0, description="The time to send a body (408).")
    max_depth: int = Field(64, gt=0, le=500, description="The deepest nesting of JSON (422).")
    max_stays: int = Field(150, gt=0, description="The most stays in the model's window (422).")
    max_labs: int = Field(5000, gt=0, description="The most labs in the model's window (422).")
    max_trajectories: int = Field(
        20_000, ge=1000, description="The most trajectories in a forecast (422)."
    )
    max_batch: int = Field(100, gt=0, description="The most histories in a batch (422).")
    rate_per_minute: int = Field(
        30_000,
        ge=0,
        description="Requests from one caller to one replica (429); each history of a batch "
        "counts. 0 turns it off.",
    )

    # Load
    workers: int | None = Field(
        None,
        gt=0,
        description="Forecasts that a replica computes at once. Unset, one for each core.",
    )
    queue_size: int = Field(
        128, gt=0, description="The most forecasts that may wait in a replica (503)."
    )
    queue_deadline_seconds: float = Field(
        10, gt=0, description="The longest that a forecast may wait (503)."
    )
    shutdown_seconds: int = Field(
        25, gt=0, description="The time that requests in flight get after SIGTERM."
    )
    log_level: Annotated[
        Literal["debug", "info", "warning", "error"], BeforeValidator(lambda v: str(v).lower())
    ] = Field("info", description="`debug`, `info`, `warning` or `error`.")

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise ValueError("must be an IANA zone such as America/Chicago") from None
        return name

    @field_validator("anemia_threshold_female", "anemia_threshold_male", "recheck_below")
    @classmethod
    def _in_the_sites_unit(cls, value: float | None, info: ValidationInfo) -> float | None:
        unit = info.data.get("hemoglobin_unit")
        low, high = _RECHECK_RANGE if info.field_name == "recheck_below" else _ANEMIA_RANGE
        if value is not None and unit and not low <= _in_g_per_dl(value, unit) <= high:
            span = f"{low / G_PER_DL[unit]:.3g} to {high / G_PER_DL[unit]:.3g} {unit}"
            raise ValueError(f"must be from {span}, the unit of {PREFIX}HEMOGLOBIN_UNIT")
        return value

    @model_validator(mode="after")
    def _whole_rule(self) -> Self:
        if (self.recheck_below is None) != (self.recheck_risk is None):
            names = f"{PREFIX}RECHECK_BELOW and {PREFIX}RECHECK_RISK"
            raise ValueError(f"{names} go together; set both")
        return self

    @model_validator(mode="after")
    def _whole_oauth(self) -> Self:
        given = [self.oauth_issuer, self.oauth_audience, self.oauth_jwks]
        if any(given) and not all(given):
            names = f"{PREFIX}OAUTH_ISSUER, {PREFIX}OAUTH_AUDIENCE and {PREFIX}OAUTH_JWKS"
            raise ValueError(f"{names} go together; set all three")
        return self

    @model_validator(mode="after")
    def _known_audience(self) -> Self:
        # Were the audience taken from the request's Host, a token for any service would pass.
        if self.cds_clients and not self.public_url:
            raise ValueError(f"{PREFIX}CDS_CLIENTS needs {PREFIX}PUBLIC_URL, the tokens' audience")
        return self

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.time_zone)

    @property
    def anemia_thresholds(self) -> dict[str, float]:
        """For each sex, in g/dL."""
        given = {"female": self.anemia_threshold_female, "male": self.anemia_threshold_male}
        return ANEMIA_THRESHOLD | {
            sex: _in_g_per_dl(value, self.hemoglobin_unit) for sex, value in given.items() if value
        }

    @property
    def recheck_rule(self) -> RecheckRule | None:
        if self.recheck_below is None or self.recheck_risk is None:
            return None
        level = _in_g_per_dl(self.recheck_below, self.hemoglobin_unit)
        return RecheckRule(level, self.recheck_risk)

    @property
    def is_open(self) -> bool:
        """Whether callers need no credentials."""
        return self.demo or self.allow_anonymous


def load_settings(**overrides: Any) -> Settings:
    """Read the environment. Errors name the variable but never quote it, as it may be a secret."""
    try:
        return Settings(**overrides)
    except ValidationError as error:
        raise InputError(
            Problem(
                f"{PREFIX}{fault['loc'][0]}".upper() if fault["loc"] else "",
                fault["msg"].removeprefix("Value error, "),
            )
            for fault in error.errors()
        ) from None


def misspelt_settings() -> dict[str, str]:
    """Variables that nearly name a setting, each with the name probably meant.

    Other unknown names pass, because Kubernetes sets some with our prefix for its own ends.
    """
    known = [name.upper() for name in Settings.model_fields]
    given = [name.removeprefix(PREFIX) for name in os.environ if name.startswith(PREFIX)]
    return {
        PREFIX + name: PREFIX + nearest
        for name in given
        if name.upper() not in known
        for nearest in difflib.get_close_matches(name.upper(), known, n=1, cutoff=0.75)
    }
