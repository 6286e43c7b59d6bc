"""The checks at the door of every route that is not public: credentials, scope and rate."""

from typing import Annotated

from fastapi import Depends, Request
from fastapi.security import HTTPBearer

from hemocast.store.keys import KEY_PREFIX, SCOPES
from service.auth.credentials import Caller, unauthorized
from service.context import current
from service.http.links import link_holder
from service.refusals import Refusal
from service.replica.runtime import runtime_of

__all__ = [
    "Caller",
    "Deleting",
    "Forecasting",
    "Identified",
    "Reading",
    "ReportReading",
    "admit",
    "authorize",
]


async def authorize(request: Request, scope: str | None) -> Caller:
    """The caller, who has this scope; with None, any caller who is known."""
    caller = admit(request, await _identify(request))
    if scope is not None and scope not in caller.scopes:
        raise Refusal(
            403,
            "forbidden",
            f"This needs the '{scope}' scope. For a key that has it, run: "
            f"hemocast keys create NAME --scope {scope}",
            headers={"WWW-Authenticate": f'Bearer error="insufficient_scope", scope="{scope}"'},
        )
    return caller


def admit(request: Request, caller: Caller) -> Caller:
    """Name the caller in the log, and count the request against their rate."""
    current().notes["caller"] = caller.name
    runtime_of(request).rates.spend(caller.account)
    return caller


async def _identify(request: Request) -> Caller:
    runtime = runtime_of(request)
    await runtime.models.wait_for_start(runtime.settings.queue_deadline_seconds)
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    token = token.strip() if scheme.lower() == "bearer" else ""
    if token.startswith(KEY_PREFIX):
        return await runtime.credentials.of_key(token)
    # An EHR's sandbox signs its calls whether or not an open service knows the signer.
    if token and (runtime.settings.oauth_issuer or not runtime.settings.is_open):
        return await runtime.credentials.of_token(token)
    if runtime.settings.is_open:
        return Caller("anonymous", frozenset(SCOPES), request.client.host if request.client else "")
    raise unauthorized(
        "Send 'Authorization: Bearer KEY'. An operator makes a key with: hemocast keys create NAME",
        token_given=False,
    )


class _Door(HTTPBearer):
    """As a kind of `HTTPBearer`, it marks its routes as secured in the OpenAPI document."""

    def __init__(self, scope: str | None, *, links: bool = False) -> None:
        super().__init__(scheme_name="bearer", description="An API key or an OAuth2 access token.")
        self._scope = scope
        self._links = links

    async def __call__(self, request: Request) -> Caller:  # type: ignore[override]
        if self._links and (token := request.query_params.get("token")):
            holder = link_holder(request, token, request.path_params["prediction_id"])
            return admit(request, Caller(f"link:{holder}", frozenset()))
        return await authorize(request, self._scope)


Identified = Annotated[Caller, Depends(_Door(None))]
Forecasting = Annotated[Caller, Depends(_Door("forecast"))]
Reading = Annotated[Caller, Depends(_Door("read"))]
Deleting = Annotated[Caller, Depends(_Door("delete"))]
ReportReading = Annotated[Caller, Depends(_Door("read", links=True))]
"""The read scope, or a signed link to the forecast that the path names."""
