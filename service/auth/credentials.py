"""Who a bearer token belongs to: an API key, or an OAuth2 client of the configured issuer."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import jwt

from hemocast.errors import StoreUnavailableError
from hemocast.settings import Settings
from hemocast.store import Store
from hemocast.store.columns import digest
from hemocast.store.keys import KeyRecord
from service.auth.signing_keys import KeySet
from service.gateway import DatabaseGateway
from service.refusals import Refusal

CLOCK_SKEW_SECONDS = 60
SIGNATURE_ALGORITHMS = [
    f"{family}{bits}" for family in ("RS", "PS", "ES") for bits in (256, 384, 512)
]
_SCOPE_PREFIX = re.compile(r"^hemocast[:./]")


@dataclass(frozen=True)
class Caller:
    name: str
    """As it goes in the audit trail."""
    scopes: frozenset[str]
    address: str = ""
    """Tells apart callers who share a name."""

    @property
    def account(self) -> str:
        """What rates and turns in the queue are counted by."""
        return f"{self.name} {self.address}"


def unauthorized(detail: str, *, token_given: bool = True) -> Refusal:
    challenge = 'Bearer realm="hemocast"' + (', error="invalid_token"' if token_given else "")
    return Refusal(401, "unauthorized", detail, headers={"WWW-Authenticate": challenge})


class Credentials:
    def __init__(self, settings: Settings, store: Store, database: DatabaseGateway) -> None:
        self._settings = settings
        self._store = store
        self._database = database
        self._issuer_keys = KeySet(settings.oauth_jwks) if settings.oauth_jwks else None
        self._remembered: dict[str, KeyRecord] | None = None

    def remember(self, keys: Iterable[KeyRecord]) -> None:
        """Keep the keys as they stand, to go by while the database is down."""
        self._remembered = {key.secret_digest: key for key in keys}

    def anyone_can_enter(self) -> bool:
        settings = self._settings
        keys = any(key.state == "active" for key in (self._remembered or {}).values())
        return bool(keys or settings.is_open or settings.oauth_issuer or settings.cds_clients)

    async def of_key(self, secret: str) -> Caller:
        # Asked each time, so that a revocation holds at once.
        try:
            key = await self._database(self._store.keys.find, secret)
        except StoreUnavailableError:
            if self._remembered is None:
                raise
            key = self._remembered.get(digest(secret))
        if key is None or key.state != "active":
            raise unauthorized(f"The API key is {key.state if key else 'unknown'}.")
        return Caller(f"key:{key.id}:{key.name}", key.scopes)

    async def of_token(self, token: str) -> Caller:
        if self._issuer_keys is None:
            raise unauthorized("The token is not an API key, and no OAuth2 issuer is configured.")
        try:
            key = await self._issuer_keys.find(jwt.get_unverified_header(token).get("kid"))
            if key is None:
                raise unauthorized("The token's signing key is not among the issuer's.")
            claims = jwt.decode(
                token,
                key.key,
                algorithms=[*SIGNATURE_ALGORITHMS, "EdDSA"],
                issuer=self._settings.oauth_issuer,
                audience=self._settings.oauth_audience,
                leeway=CLOCK_SKEW_SECONDS,
                options={"require": ["exp", "iss", "aud"]},
            )
        except jwt.ExpiredSignatureError:
            raise unauthorized("The token has expired.") from None
        except (jwt.PyJWTError, TypeError, ValueError, RecursionError):
            raise unauthorized("The token's signature, issuer or audience is wrong.") from None
        subject = claims.get("sub") or claims.get("client_id") or claims.get("azp")
        if not subject:
            raise unauthorized("The token names nobody: it needs `sub` or `client_id`.")
        scopes = _scopes(claims, self._settings.oauth_roles_claim)
        return Caller(f"oauth:{subject}", frozenset(scopes))


def _scopes(claims: dict[str, Any], roles_claims: Iterable[str]) -> Iterator[str]:
    """Issuers differ on the claim's name, and on whether it is a list."""
    for claim in ("scope", "scp", *roles_claims):
        value = _nested(claims, claim)
        names = value.split() if isinstance(value, str) else value
        if isinstance(names, list):
            yield from (_SCOPE_PREFIX.sub("", str(name)) for name in names)


def _nested(claims: object, path: str) -> object:
    """The value at a dotted path. A name on the way may hold dots itself, as a URL does."""
    if not isinstance(claims, dict):
        return None
    if path in claims:
        return claims[path]
    inner = (
        _nested(value, path.removeprefix(f"{name}."))
        for name, value in claims.items()
        if path.startswith(f"{name}.")
    )
    return next((value for value in inner if value is not None), None)
