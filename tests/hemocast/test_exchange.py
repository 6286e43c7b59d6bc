"""The client against a service that fails in set ways. tests/service has it against a real one."""

from datetime import UTC, datetime, timedelta
from email.utils import format_datetime
from types import SimpleNamespace

import httpx
import pytest

import hemocast
from hemocast import exchange

PAGE = httpx.Response(200, text="the page")


def problem(status, code="code", **headers):
    document = {"type": "t", "title": "t", "status": status, "code": code, "detail": "Why."}
    return httpx.Response(status, json=document | {"request_id": "r-1"}, headers=headers)


def busy(retry_after):
    return problem(503, "overloaded", **{"Retry-After": retry_after})


@pytest.fixture
def script(monkeypatch):
    """Makes a client whose tries meet these outcomes in turn, and records requests and waits."""
    waits, requests = [], []
    monkeypatch.setattr(exchange, "time", SimpleNamespace(sleep=waits.append))

    def client(*outcomes, **arguments):
        def answer(request):
            requests.append(request)
            outcome = outcomes[min(len(requests), len(outcomes)) - 1]
            if isinstance(outcome, Exception):
                raise outcome
            return outcome

        transport = httpx.MockTransport(answer)
        return hemocast.Client("http://127.0.0.1:1/prefix", transport=transport, **arguments)

    return SimpleNamespace(client=client, waits=waits, requests=requests)


def test_tries_share_one_key_and_calls_do_not(script):
    client = script.client(httpx.ReadTimeout("slow"), httpx.Response(502), problem(429), PAGE)
    assert client.predict_report({}) == client.predict_report({}) == "the page"
    *tries, later = (request.headers["Idempotency-Key"] for request in script.requests)
    assert tries == [tries[0]] * 4
    assert later != tries[0]
    assert script.requests[0].url.path == "/prefix/v1/predictions/report"
    for wait, longest in zip(script.waits, (0.25, 0.5, 1), strict=True):
        assert longest / 2 <= wait <= longest


def test_retry_after_is_obeyed_as_seconds_or_a_date_and_ignored_as_nonsense(script):
    date = format_datetime(datetime.now(UTC) + timedelta(hours=2), usegmt=True)
    client = script.client(busy("7"), busy(date), busy("soon"), PAGE, longest_wait=10_000)
    client.get_report("a")
    assert script.waits == [
        pytest.approx(7.2, abs=0.1),
        pytest.approx(7200, abs=60),
        pytest.approx(0.75, abs=0.25),
    ]


def test_a_long_retry_after_is_left_to_the_caller(script):
    with pytest.raises(hemocast.UnavailableError, match="Why") as caught:
        script.client(busy("600")).list_models()
    error = caught.value
    assert (error.status, error.code, error.request_id) == (503, "overloaded", "r-1")
    assert (error.retry_after, script.waits) == (600, [])


def test_it_gives_up_without_naming_the_patient(script):
    with pytest.raises(hemocast.UnavailableError, match="ConnectError") as caught:
        list(script.client(httpx.ConnectError("refused"), retries=2).list_forecasts("MRN-5"))
    assert len(script.requests) == 3
    assert caught.value.status is None
    assert "MRN-5" not in str(caught.value)


@pytest.mark.parametrize(
    ("outcome", "tries"),
    [
        (httpx.ReadTimeout("slow"), 1),
        (httpx.Response(504), 1),
        (httpx.ConnectError("no"), 4),
        (busy("0"), 4),
    ],
)
def test_a_deletion_is_repeated_only_if_it_cannot_have_happened(script, outcome, tries):
    with pytest.raises(hemocast.UnavailableError):
        script.client(outcome).delete_patient("p")
    assert len(script.requests) == tries


@pytest.mark.parametrize(
    ("response", "kind"),
    [
        (problem(401), hemocast.AccessError),
        (problem(404), hemocast.NotFoundError),
        (problem(413, "body_too_large"), hemocast.LimitError),
        (problem(422), hemocast.InputError),
        (problem(500), hemocast.ServiceError),
        (httpx.Response(404, text="<html>"), hemocast.ServiceError),
        (httpx.Response(302, headers={"Location": "/login"}), hemocast.ServiceError),
        (httpx.Response(200, text="<html>Sign in"), hemocast.ServiceError),
    ],
)
def test_other_failures_are_raised_at_once(script, response, kind):
    with pytest.raises(hemocast.HemocastError) as caught:
        script.client(response).predict({})
    assert type(caught.value) is kind
    assert len(script.requests) == 1


def test_an_id_cannot_reach_another_route(script):
    client = script.client(PAGE)
    client.get_report("../models?x#y")
    assert script.requests[0].url.raw_path.endswith(b"/predictions/..%2Fmodels%3Fx%23y/report")
    for missing in (None, "", ".."):
        with pytest.raises(hemocast.InputError, match="id"):
            client.delete_forecast(missing)


def test_a_token_is_asked_for_at_each_call(script):
    client = script.client(PAGE, api_key=iter(["one\n", "two", "se\ncret"]).__next__)
    client.get_report("a")
    client.get_report("a")
    assert [r.headers["Authorization"] for r in script.requests] == ["Bearer one", "Bearer two"]
    with pytest.raises(hemocast.InputError, match="api_key"):
        client.get_report("a")
