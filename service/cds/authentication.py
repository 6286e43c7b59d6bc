"""Who is calling: an EHR that signs a JWT for each call, or any other caller of the service."""

import time
from datetime import UTC, datetime
from typing import Any

import jwt
from fastapi import Request
from fastapi.security import HTTPBearer

from hemocast.errors import StoreUnavailableError
from hemocast.settings import CdsClient, Settings
from service.auth.credentials import CLOCK_SKEW_SECONDS, SIGNATURE_ALGORITHMS, unauthorized
from service.auth.signing_keys import KeySet
from service.context import current
from service.http.access import Caller, admit, authorize
from service.http.links import public_url
from service.refusals import Refusal
from service.replica.runtime import runtime_of

LONGEST_LIFETIME_SECONDS = 24 * 3600
_FAULTS: dict[type[Exception], str] = {
    jwt.ExpiredSignatureError: "expired",
    jwt.ImmatureSignatureError: "not_yet_valid",
    jwt.InvalidAudienceError: "wrong_audience",
    jwt.InvalidAlgorithmError: "forbidden_algorithm",
    jwt.InvalidSignatureError: "wrong_signature",
    jwt.MissingRequiredClaimError: "missing_claim",
}


class Signers:
    """The configured EHRs, their keys, and the tokens that this replica has seen."""

    def __init__(self, settings: Settings) -> None:
        self._clients = {client.issuer: client for client in settings.cds_clients}
        self._keys = {client.issuer: KeySet(client.jwks) for client in settings.cds_clients}
        self._seen: dict[tuple[str, str], float] = {}

    def client_of(self, token: str) -> CdsClient | None:
        try:
            issuer = jwt.decode(token, options={"verify_signature": False}).get("iss")
        except (jwt.PyJWTError, ValueError, RecursionError):
            return None
        return self._clients.get(issuer) if isinstance(issuer, str) else None

    async def verify(self, request: Request, token: str, client: CdsClient) -> Caller:
        path = request.scope["path"].removeprefix(request.scope.get("root_path", ""))
        address = public_url(request) + path
        # Epic has one audience for a service, and signs its feedback with that one too.
        audiences = [address, address.removesuffix("/feedback")]
        try:
            claims = await self._claims(token, client, audiences)
            expires = float(claims["exp"]) + CLOCK_SKEW_SECONDS
        except (jwt.PyJWTError, TypeError, ValueError, OverflowError) as error:
            raise _refused(_FAULTS.get(type(error), "malformed")) from None
        if expires > time.time() + LONGEST_LIFETIME_SECONDS:
            raise _refused("too_long_lived")
        if not await self._first_use(request, client.issuer, claims["jti"], expires):
            raise _refused("replayed")
        return Caller(f"cds:{client.issuer}", frozenset({"forecast"}))

    async def _claims(self, token: str, client: CdsClient, audiences: list[str]) -> dict[str, Any]:
        header = jwt.get_unverified_header(token)
        # Keys come only from where the operator said, whatever the token proposes.
        if header.get("jku") not in (None, client.jwks, client.jku):
            raise _refused("unlisted_jku")
        key = await self._keys[client.issuer].find(header.get("kid"))
        if key is None:
            raise _refused("unknown_key")
        return jwt.decode(
            token,
            key.key,
            algorithms=SIGNATURE_ALGORITHMS,
            issuer=client.issuer,
            audience=audiences,
            leeway=CLOCK_SKEW_SECONDS,
            options={"require": ["iss", "aud", "exp", "iat", "jti"]},
        )

    async def _first_use(self, request: Request, issuer: str, jti: str, expires: float) -> bool:
        """The database answers for all replicas. While it is down, each goes by its own memory."""
        if (issuer, jti) in self._seen:
            return False
        while self._seen and self._seen[oldest := next(iter(self._seen))] < time.time():
            del self._seen[oldest]
        self._seen[issuer, jti] = expires
        runtime, expires_at = runtime_of(request), datetime.fromtimestamp(expires, UTC)
        try:
            return await runtime.database(runtime.store.tokens.first_use, issuer, jti, expires_at)
        except StoreUnavailableError:
            if runtime.settings.strict_audit:
                raise
            return True


def _refused(reason: str) -> Refusal:
    """The specification forbids telling the caller why, so only the log does."""
    current().notes["token"] = reason
    return unauthorized("Unauthorized.")


class Door(HTTPBearer):
    """A dependency. As a kind of `HTTPBearer`, it marks its routes as secured in OpenAPI."""

    def __init__(self) -> None:
        super().__init__(scheme_name="ehr", description="A CDS client's signed JWT, or an API key.")

    async def __call__(self, request: Request) -> Caller:  # type: ignore[override]
        runtime, signers = runtime_of(request), request.app.state.cds_signers
        token = request.headers.get("authorization", "").partition(" ")[2].strip()
        if client := signers.client_of(token):
            await runtime.models.wait_for_start(runtime.settings.queue_deadline_seconds)
            return admit(request, await signers.verify(request, token, client))
        try:
            return await authorize(request, "forecast")
        except Refusal as refusal:
            if refusal.status == 401 and token.count(".") == 2:
                raise _refused("unknown_issuer") from None
            raise
