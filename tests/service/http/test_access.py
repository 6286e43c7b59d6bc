import json
import re
import time
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import jwt
import pytest
from cryptography.hazmat.primitives.asymmetric import ec
from fastapi import Request
from fastapi.routing import iter_route_contexts

from service.http.links import report_url
from tests.service.live import bearer, refused

PUBLIC = {
    "/",
    "/docs",
    "/openapi.json",
    "/static/{name}",
    "/health/live",
    "/health/ready",
    "/metrics",
    "/fhir/metadata",
    "/fhir/OperationDefinition/predict",
}
ISSUER = "https://login.hospital.example"


def test_every_route_is_closed_but_the_few_that_hold_no_data(start_server, history):
    server = start_server(allow_anonymous=False)
    id = server.client.post("/v1/predictions", json=history, headers=server.key()).json()["id"]
    routes = [(m, r.path) for r in iter_route_contexts(server.app.routes) for m in r.methods]
    assert len(routes) > 20
    for method, path in routes:
        url = re.sub(r"\{.+?\}", id, path) + "?patient_id=example-1"
        for headers in (
            {},
            bearer("hemocast_wrong"),
            bearer("a.b.c"),
            {"authorization": "Basic x"},
        ):
            response = server.client.request(method, url, json=history, headers=headers)
            public = path in PUBLIC and method in ("GET", "HEAD")
            assert (response.status_code == 401) != public, (method, path, response.status_code)
            assert public or response.headers["www-authenticate"].startswith("Bearer")
    assert server.store.forecasts.get(id)


def test_each_scope_opens_only_its_own_routes(start_server, history):
    server = start_server(allow_anonymous=False, protect_metrics=True)
    routes = {
        "forecast": ("POST", "/v1/readmission-risk"),
        "read": ("GET", "/v1/predictions?patient_id=example-1"),
        "delete": ("DELETE", "/v1/predictions?patient_id=example-1"),
        "metrics": ("GET", "/metrics"),
    }
    for held in routes:
        key = server.key(held)
        for needed, (method, path) in routes.items():
            response = server.client.request(method, path, json=history, headers=key)
            assert response.status_code == (200 if needed == held else 403), (held, needed)


def test_a_key_works_at_once_until_it_is_revoked_or_expires(start_server, history):
    server = start_server(allow_anonymous=False, poll_seconds=600)
    record, secret = server.store.keys.create("ward 4")

    def post(secret):
        return server.client.post("/v1/readmission-risk", json=history, headers=bearer(secret))

    assert server.store.forecasts.get(post(secret).json()["id"]).caller == f"key:{record.id}:ward 4"
    server.store.keys.revoke(record.id)
    assert "revoked" in refused(post(secret), 401, "unauthorized").detail
    _, old = server.store.keys.create("old", expires_at=datetime(2020, 1, 1, tzinfo=UTC))
    assert "expired" in refused(post(old), 401, "unauthorized").detail


class Issuer(ThreadingHTTPServer):
    """Publishes its keys on loopback, and signs tokens."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), PublishKeys)
        self.keys = {"first": ec.generate_private_key(ec.SECP256R1())}
        self.fetches = 0
        self.settings = {
            "oauth_issuer": ISSUER,
            "oauth_audience": "hemocast",
            "oauth_jwks": f"http://127.0.0.1:{self.server_port}/keys",
            "allow_anonymous": False,
        }

    def token(self, kid="first", key=None, algorithm="ES256", **changes):
        claims = {"iss": ISSUER, "aud": "hemocast", "sub": "engine", "exp": time.time() + 300}
        claims = {name: value for name, value in (claims | changes).items() if value is not None}
        key = None if algorithm == "none" else key or self.keys[kid]
        return bearer(jwt.encode(claims, key, algorithm, {"kid": kid}))


class PublishKeys(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.fetches += 1
        keys = [
            jwt.algorithms.ECAlgorithm.to_jwk(key.public_key(), as_dict=True) | {"kid": kid}
            for kid, key in self.server.keys.items()
        ]
        self.send_response(200 if keys else 500)
        self.end_headers()
        self.wfile.write(json.dumps({"keys": keys}).encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def issuer():
    with Issuer() as running:
        Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
        yield running
        running.shutdown()


def test_oauth_tokens_carry_their_scopes_and_subject(start_server, issuer, history):
    server = start_server(**issuer.settings)

    def post(**claims):
        headers = issuer.token(**claims)
        return server.client.post("/v1/readmission-risk", json=history, headers=headers)

    for claims in ({"scope": "openid forecast"}, {"scp": ["hemocast:forecast"]}):
        assert server.store.forecasts.get(post(**claims).json()["id"]).caller == "oauth:engine"
    refused(post(scope="read other:forecast"), 403, "forbidden")


def test_roles_come_from_the_claims_that_the_site_names(start_server, issuer):
    named = "realm_access.roles, resource_access.hemocast.example.roles"
    keycloak = start_server(**issuer.settings, oauth_roles_claim=named).client
    default = start_server(**issuer.settings).client

    def may_read(client, **claims):
        return client.get("/v1/predictions?patient_id=1", headers=issuer.token(**claims)).is_success

    reader = {"roles": ["offline_access", "hemocast:read"]}
    assert may_read(keycloak, realm_access=reader)
    assert may_read(keycloak, resource_access={"hemocast": {}, "hemocast.example": reader})
    assert may_read(keycloak, scope="read", realm_access=["roles"])
    assert not may_read(keycloak, resource_access={"billing": reader})
    assert not may_read(keycloak, **reader)
    assert may_read(default, **reader)
    assert not may_read(default, realm_access=reader)


def test_proxies_are_trusted_by_their_network(start_server):
    def statuses(network):
        client = start_server(trusted_proxies=network, rate_per_minute=1).client
        return [
            client.get("/v1/models", headers={"x-forwarded-for": caller}).status_code
            for caller in ("192.0.2.1", "192.0.2.2")
        ]

    assert statuses("127.0.0.0/8") == [200, 200]
    assert statuses("198.51.100.0/24") == [200, 429]


def test_a_token_that_is_wrong_in_any_way_is_refused(start_server, issuer):
    client = start_server(**issuer.settings).client
    assert client.get("/v1/models", headers=issuer.token()).status_code == 200
    stranger = ec.generate_private_key(ec.SECP256R1())
    for fault in (
        {"iss": "https://elsewhere.example"},
        {"iss": ISSUER[:-1]},
        {"aud": "another service"},
        {"aud": None},
        {"exp": time.time() - 600},
        {"exp": None},
        {"nbf": time.time() + 600},
        {"sub": None},
        {"key": stranger},
        {"key": stranger, "kid": "unknown"},
        {"algorithm": "none"},
        {"algorithm": "HS256", "key": "a guessable secret, 32 bytes long"},
    ):
        refused(client.get("/v1/models", headers=issuer.token(**fault)), 401, "unauthorized")
    assert issuer.fetches == 1


def test_the_issuer_may_rotate_its_keys_or_go_down(start_server, issuer, monkeypatch):
    monkeypatch.setattr("service.auth.signing_keys._PAUSE_SECONDS", -1)
    monkeypatch.setattr("service.auth.signing_keys._FRESH_SECONDS", -1)
    client = start_server(**issuer.settings).client
    old = issuer.token()
    assert client.get("/v1/models", headers=old).status_code == 200
    issuer.keys = {"second": ec.generate_private_key(ec.SECP256R1())}
    new = issuer.token("second")
    assert client.get("/v1/models", headers=new).status_code == 200
    assert client.get("/v1/models", headers=old).status_code == 401
    issuer.keys = {}
    assert client.get("/v1/models", headers=new).status_code == 200


def test_a_link_opens_one_report_on_any_replica_for_a_while(start_server, history, monkeypatch):
    first = start_server(allow_anonymous=False, public_url="https://hemocast.example/")
    second = start_server(allow_anonymous=False, database_url=first.runtime.settings.database_url)
    id, other = (
        first.client.post("/v1/predictions", json=history, headers=first.key()).json()["id"]
        for _ in range(2)
    )

    def link():
        url = report_url(Request({"type": "http", "app": first.app}), id, "cds:ehr")
        return url.removeprefix("https://hemocast.example")

    assert second.client.get(link()).status_code == 200
    assert first.store.access_log.entries()[0].caller == "link:cds:ehr"
    for misused in (link().replace(id, other), link().replace("/report", ""), link()[:-3]):
        assert second.client.get(misused).status_code == 401
    with monkeypatch.context() as patch:
        patch.setattr("service.http.links.time", lambda: time.time() - 901)
        expired = link()
    assert second.client.get(expired).status_code == 401


def test_browsers_may_call_only_from_listed_origins(start_server):
    client = start_server(allow_anonymous=False, cors_origins="https://ehr.example").client

    def allowed(origin):
        asking = {"origin": origin, "access-control-request-method": "POST"}
        return client.options("/v1/predictions", headers=asking).headers.get(
            "access-control-allow-origin"
        )

    assert allowed("https://ehr.example") == "https://ehr.example"
    assert allowed("https://other.example") is None
