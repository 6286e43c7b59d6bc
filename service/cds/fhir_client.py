"""Reading from the EHR's FHIR server: listed servers only, and within one call's budget."""

import asyncio
import re
from collections.abc import Iterable
from urllib.parse import unquote

import httpx

from hemocast.errors import InputError
from hemocast.fhir.elements import Node
from hemocast.parsing.text import load_json
from hemocast.settings import Settings
from service.http.problems import FHIR_JSON

_PARALLEL_REQUESTS = 8
_PARSED_IN_PLACE = 2**16
_TOKEN = re.compile(r"[!-~]+")


class FetchError(Exception):
    """Why a part of the record is out of reach, in words that hold no patient's data or token."""


def is_listed(url: httpx.URL, servers: Iterable[str]) -> bool:
    """Whether an address is at or under one of the bases, however a server would decode it."""
    path = unquote(url.path).replace("\\", "/")
    if url.userinfo or any(step.startswith("..") for step in path.split("/")):
        return False
    return any(
        (url.scheme, url.host, url.port) == (base.scheme, base.host, base.port)
        and f"{path}/".startswith(f"{base.path.rstrip('/')}/")
        for base in map(httpx.URL, servers)
    )


class FhirClient:
    """Serves one hook call, so that no token outlives it.

    It uses the bare transport, which follows no redirect, keeps no cookie and logs no address.
    """

    def __init__(
        self, transport: httpx.AsyncBaseTransport, settings: Settings, base: str, token: str
    ) -> None:
        self._transport = transport
        self._settings = settings
        self._base = base
        self._token = token
        self._deadline = asyncio.get_running_loop().time() + settings.fhir_deadline_seconds
        self._bytes_left = settings.max_body_bytes
        self._slots = asyncio.Semaphore(_PARALLEL_REQUESTS)

    @property
    def is_usable(self) -> bool:
        try:
            self._address("metadata")
        except FetchError:
            return False
        return True

    async def get(self, address: str) -> Node:
        """A resource, by an absolute address or one relative to the server. Raises FetchError."""
        url = self._address(address)
        try:
            async with asyncio.timeout_at(self._deadline), self._slots:
                body = await self._download(url)
        except TimeoutError:
            raise FetchError(
                f"the FHIR server took over {self._settings.fhir_deadline_seconds:g} s "
                "(HEMOCAST_FHIR_DEADLINE_SECONDS)"
            ) from None
        except httpx.HTTPError as error:
            raise FetchError(
                f"the request to the FHIR server failed ({type(error).__name__})"
            ) from None
        try:
            if len(body) <= _PARSED_IN_PLACE:
                document = load_json(body, self._settings.max_depth)
            else:
                document = await asyncio.to_thread(load_json, body, self._settings.max_depth)
        except InputError:
            document = None
        if not isinstance(document, dict):
            raise FetchError("the FHIR server's answer is not a resource in JSON")
        return document

    def _address(self, address: str) -> httpx.URL:
        if not self._base:
            raise FetchError("the call names no fhirServer")
        try:
            base = httpx.URL(f"{self._base}/")
            url = base.join(address)
        except (httpx.InvalidURL, ValueError):
            raise FetchError("fhirServer or a link is not a web address") from None
        if not is_listed(base, self._settings.fhir_servers):
            raise FetchError("fhirServer is not in HEMOCAST_FHIR_SERVERS")
        if not is_listed(url, self._settings.fhir_servers):
            raise FetchError(
                "a link leads outside HEMOCAST_FHIR_SERVERS; have the FHIR server write its "
                "public address in links"
            )
        if self._token and not _TOKEN.fullmatch(self._token):
            raise FetchError("fhirAuthorization.access_token is not a bearer token")
        return url

    async def _download(self, url: httpx.URL) -> bytes:
        headers = {"Accept": FHIR_JSON, "Accept-Encoding": "gzip", "User-Agent": "Hemocast"}
        if self._token:
            headers["Authorization"] = f"Bearer {self._token}"
        request = httpx.Request("GET", url, headers=headers)
        try:
            response = await self._transport.handle_async_request(request)
        except (httpx.ReadError, httpx.RemoteProtocolError):
            # The server may have closed a pooled connection just as it was taken up again.
            response = await self._transport.handle_async_request(request)
        try:
            if response.status_code != 200:
                raise FetchError(f"the FHIR server answered {response.status_code}")
            chunks = []
            async for chunk in response.aiter_bytes():
                self._bytes_left -= len(chunk)
                if self._bytes_left < 0:
                    raise FetchError("the record is larger than HEMOCAST_MAX_BODY_BYTES")
                chunks.append(chunk)
            return b"".join(chunks)
        finally:
            await response.aclose()
