"""Short-lived signed links, each of which opens one forecast's report and nothing else."""

from time import time

import jwt
from fastapi import Request

from service.auth.credentials import unauthorized
from service.replica.runtime import runtime_of

_AUDIENCE = "report"
_ALGORITHM = "HS256"


def public_url(request: Request) -> str:
    """The service's address as its clients know it, with no final slash."""
    return runtime_of(request).settings.public_url or str(request.base_url).rstrip("/")


def report_url(request: Request, forecast_id: str, issued_to: str) -> str:
    """The access log names `issued_to` whenever the link is opened."""
    runtime = runtime_of(request)
    claims = {
        "aud": f"{_AUDIENCE}:{forecast_id}",
        "sub": issued_to,
        "exp": int(time()) + runtime.settings.link_lifetime_seconds,
    }
    token = jwt.encode(claims, runtime.link_secret, _ALGORITHM)
    return f"{public_url(request)}/v1/predictions/{forecast_id}/report?token={token}"


def link_holder(request: Request, token: str, forecast_id: str) -> str:
    """To whom a valid link was issued."""
    try:
        claims = jwt.decode(
            token,
            runtime_of(request).link_secret,
            [_ALGORITHM],
            audience=f"{_AUDIENCE}:{forecast_id}",
            options={"require": ["exp", "sub"]},
        )
    except jwt.ExpiredSignatureError:
        raise unauthorized("This link has expired. Open the chart again for a new one.") from None
    except jwt.PyJWTError:
        raise unauthorized("This link is not valid for this forecast.") from None
    return str(claims["sub"])
