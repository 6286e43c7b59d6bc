import json
import time
import uuid

import jwt
import pytest
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from jwt.algorithms import ECAlgorithm, RSAAlgorithm

from hemocast.errors import StoreUnavailableError
from hemocast.settings import Settings
from tests.service.cds.ehr import DISCHARGE, example_call, fhir_server
from tests.service.live import bearer, refused, serving

ISSUER = "https://ehr.example"
PUBLIC_URL = "https://hemocast.hospital.example"
KEYS = {
    "ES384": ec.generate_private_key(ec.SECP384R1()),
    "RS384": rsa.generate_private_key(65537, 2048),
}
KEY_SET = {
    "keys": [
        algorithm.to_jwk(KEYS[name].public_key(), as_dict=True) | {"kid": name}
        for name, algorithm in (("ES384", ECAlgorithm), ("RS384", RSAAlgorithm))
    ]
}


def signed(path="/cds-services", algorithm="ES384", key=KEYS, header=None, lifetime=60, **changes):
    now = int(time.time())
    claims = {"iss": ISSUER, "aud": PUBLIC_URL + path, "iat": now, "exp": now + lifetime}
    claims = {**claims, "jti": str(uuid.uuid4()), **changes}
    return bearer(
        jwt.encode(
            {name: value for name, value in claims.items() if value is not None},
            KEYS[algorithm] if key is KEYS else key,
            algorithm,
            {"kid": algorithm if algorithm in KEYS else "ES384", **(header or {})},
        )
    )


@pytest.fixture(scope="module")
def settings(tmp_path_factory):
    folder = tmp_path_factory.mktemp("signers")
    (folder / "keys.json").write_text(json.dumps(KEY_SET))
    client = {"issuer": ISSUER, "jwks": str(folder / "keys.json"), "jku": f"{ISSUER}/keys"}
    url = f"sqlite:///{folder}/hemocast.db"
    return {"database_url": url, "public_url": PUBLIC_URL, "cds_clients": [client]}


@pytest.fixture(scope="module")
def closed(settings, starter):
    with serving(Settings(**settings, demo=True)):
        pass
    with serving(Settings(**settings)) as server:
        yield server


@pytest.mark.parametrize("algorithm", KEYS)
def test_a_signed_call_is_answered_and_audited_under_its_issuer(closed, algorithm):
    headers = signed(DISCHARGE, algorithm, header={"jku": f"{ISSUER}/keys"})
    [card] = closed.client.post(DISCHARGE, json=example_call(), headers=headers).json()["cards"]
    assert closed.store.cards.get(card["uuid"]).caller == f"cds:{ISSUER}"
    assert card["links"][0]["url"].startswith(PUBLIC_URL)
    among = signed(aud=["https://other.example", f"{PUBLIC_URL}/cds-services"])
    assert closed.client.get("/cds-services", headers=among).status_code == 200


@pytest.mark.parametrize(
    "fault",
    [
        {"iss": "https://other.example"},
        {"path": DISCHARGE},
        {"aud": PUBLIC_URL},
        {"lifetime": -120},
        {"lifetime": 10**7},
        {"exp": 10**400},
        {"iat": 2**40},
        *({claim: None} for claim in ("aud", "exp", "iat", "jti")),
        {"jti": ["a"]},
        {"key": ec.generate_private_key(ec.SECP384R1())},
        {"header": {"kid": "unknown"}},
        {"header": {"kid": "RS384"}},
        {"algorithm": "none", "key": None},
        {"algorithm": "HS384", "key": json.dumps(KEY_SET["keys"][0]["x"])},
    ],
    ids=lambda fault: "-".join(fault),
)
def test_a_faulty_token_gets_a_401_that_gives_no_reason(closed, fault):
    response = closed.client.get("/cds-services", headers=signed(**fault))
    assert refused(response, 401, "unauthorized").detail == "Unauthorized."


def test_feedback_takes_its_own_audience_or_its_services(closed):
    [card] = closed.client.post(DISCHARGE, json=example_call(), headers=signed(DISCHARGE)).json()[
        "cards"
    ]
    item = {
        "card": card["uuid"],
        "outcome": "overridden",
        "outcomeTimestamp": "2026-06-07T06:00:00Z",
    }
    feedback = f"{DISCHARGE}/feedback"

    def status(path, audience):
        response = closed.client.post(path, json={"feedback": [item]}, headers=signed(audience))
        return response.status_code

    assert status(feedback, feedback) == status(feedback, DISCHARGE) == 200
    assert status(feedback, "/cds-services/hemocast-patient-view") == 401
    assert status(feedback, "/cds-services") == status(DISCHARGE, feedback) == 401
    assert len(closed.store.cards.feedback(card["uuid"])) == 1


def test_keys_come_from_the_configured_address_and_never_from_the_tokens(start_server):
    with fhir_server() as listed, fhir_server() as unlisted:
        listed.faults = {"keys": json.dumps(KEY_SET).encode()}
        clients = [{"issuer": ISSUER, "jwks": f"{listed.base}/keys"}]
        client = start_server(
            allow_anonymous=False, public_url=PUBLIC_URL, cds_clients=clients
        ).client
        for server, status in ((listed, 200), (unlisted, 401)):
            headers = signed(header={"jku": f"{server.base}/keys"})
            assert client.get("/cds-services", headers=headers).status_code == status
        assert (len(listed.requests), unlisted.requests) == (1, [])


def test_a_token_works_once_across_replicas(closed, settings, start_server):
    headers, second = signed(), start_server(**settings, allow_anonymous=False)
    servers = closed, closed, second
    statuses = [
        server.client.get("/cds-services", headers=headers).status_code for server in servers
    ]
    assert statuses == [200, 401, 401]
    assert second.client.get("/cds-services", headers=signed()).status_code == 200


@pytest.mark.parametrize(("strict", "statuses"), [(False, [200, 401]), (True, [503, 401])])
def test_without_the_database_a_replica_remembers_for_itself(
    settings, start_server, monkeypatch, strict, statuses
):
    def down(*arguments):
        raise StoreUnavailableError("down")

    server = start_server(**settings, allow_anonymous=False, strict_audit=strict)
    monkeypatch.setattr(server.store.tokens, "first_use", down)
    headers = signed()
    assert [
        server.client.get("/cds-services", headers=headers).status_code for _ in "12"
    ] == statuses


def test_a_hook_token_opens_nothing_else_and_a_key_opens_the_hooks(closed):
    assert closed.client.get("/v1/models", headers=signed("/v1/models")).status_code == 401
    assert closed.client.get("/cds-services").status_code == 401
    assert closed.client.get("/cds-services", headers=closed.key("read")).status_code == 403
    assert closed.client.get("/cds-services", headers=closed.key("forecast")).status_code == 200


def test_signed_calls_need_a_public_url_to_be_their_audience(settings):
    with pytest.raises(ValueError, match="needs HEMOCAST_PUBLIC_URL"):
        Settings(cds_clients=settings["cds_clients"])
