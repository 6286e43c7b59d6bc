import copy
import json
import logging
from html.parser import HTMLParser
from urllib.parse import quote

from markdown_it import MarkdownIt
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.mutations import places
from hemocast.store import Store
from service.cds.openapi import CALL_REQUEST, FEEDBACK_REQUEST
from service.http.examples import BUNDLE
from service.logs import JsonFormatter
from tests.service.live import Replica, bearer, connect, metric, refused

WORD = "zq9marker"
MARKER = f"\"'><{WORD} on{WORD}=1>[a](https://{WORD}.example)"
AGE = 71.54321


def marked(document):
    """Copies of a document, with the marker in place of each value and each name in turn."""
    for position in range(len(places(document))):
        for as_name in (False, True):
            changed = copy.deepcopy(document)
            parent, key = places(changed)[position]
            if as_name and isinstance(parent, dict) and key == next(iter(parent)):
                parent[MARKER] = MARKER
                yield changed
            elif not as_name and not isinstance(parent[key], dict | list):
                parent[key] = MARKER
                yield changed


class Page(HTMLParser):
    """Whether the marker stayed text, or became an element, an attribute or a link."""

    def __init__(self, html):
        super().__init__()
        self.as_text = self.as_markup = False
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        links = [value or "" for name, value in attributes if name in ("href", "src")]
        self.as_markup |= any(WORD in part for part in (tag, *dict(attributes), *links))

    def handle_data(self, data):
        self.as_text |= WORD in data


def example(request):
    return copy.deepcopy(request["requestBody"]["content"]["application/json"]["example"])


def test_the_markup_check_can_fail():
    assert Page(f"<p>{MARKER}</p>").as_markup
    assert Page(MarkdownIt().render(MARKER.replace("<", "&lt;"))).as_markup


def test_a_marker_in_every_field_reaches_no_log_or_metric_and_is_never_markup(
    tmp_path, starter, history
):
    with Store(f"sqlite:///{tmp_path}/hemocast.db") as store:
        store.upgrade()
        store.models.add(starter, activate=True)
        _, secret = store.keys.create("test", ["forecast", "read", "delete"])
    history["patient"] |= {
        "age": AGE,
        "race": "white",
        "extra": {"ward": "north"},
        "diagnoses": [{"system": "icd-10", "code": "N18.3"}],
    }
    history["hemoglobin"][1:] = [{"time": "2026-06-09", "value": 91, "unit": "g/L"}]
    bundle = copy.deepcopy(BUNDLE)
    del bundle["entry"][4:]
    bundle["entry"][0]["resource"] |= {"name": [{"text": "-"}], "identifier": [{"value": "-"}]}
    call = example(CALL_REQUEST)
    del call["prefetch"]["hemoglobin"]["entry"][2:]
    marked_call = json.loads(json.dumps(call).replace("example-1", json.dumps(MARKER)[1:-1]))
    browser = {"accept": "text/html,application/xhtml+xml"}
    quick = "?trajectories=100&horizon_days=30"

    with (
        Replica(tmp_path / "log", log_level="debug") as replica,
        connect(replica.wait_until_ready().url) as client,
    ):
        client.headers.update(bearer(secret))
        pages = [
            Page(client.post(f"/v1/predictions/report{quick}", json=each, headers=browser).text)
            for each in (*marked(history), *marked(bundle))
        ]
        client.post(f"/v1/predictions/batch{quick}", json=list(marked(history)))
        for each in marked(bundle):
            client.post(f"/fhir/$predict{quick}", json=each)
        cards = [
            card
            for each in (marked_call, *marked(call))
            for card in client.post("/cds-services/hemocast-discharge", json=each)
            .json()
            .get("cards", [])
        ]
        link = cards[0]["links"][0]["url"]
        pages.append(Page(client.get(link).raise_for_status().text))
        feedback = example(FEEDBACK_REQUEST)
        feedback["feedback"][0] |= {"card": cards[0]["uuid"], "overrideReason": {"userComment": ""}}
        for each in marked(feedback):
            client.post("/cds-services/hemocast-discharge/feedback", json=each)
        text = quote(MARKER, safe="")
        for path in (f"/v1/predictions?patient_id={text}", f"/v1/predictions/{WORD}", f"/{text}"):
            for method in ("GET", "DELETE"):
                client.request(method, path, headers={"user-agent": MARKER})
        client.get("/v1/models", headers=bearer(WORD))
        metrics = client.get("/metrics").text
        statuses = [entry["status"] for entry in replica.entries() if "status" in entry]

    assert {200, 401, 404, 422} <= set(statuses)
    assert max(statuses) < 500
    for private in (WORD, str(AGE), "example-1", "2026-06-09", secret, link.split("token=")[1]):
        assert private not in replica.log.read_text().lower() + replica.log.read_text() + metrics
    assert any(page.as_text for page in pages)
    rendered = [Page(MarkdownIt().render(card["detail"])) for card in cards]
    assert not any(page.as_markup for page in pages + rendered)
    assert not any(WORD in card["summary"] for card in cards)


def test_an_unforeseen_error_is_logged_without_its_text(start_server, history, monkeypatch, caplog):
    def fail(*_):
        raise KeyError(MARKER)

    client = start_server().client
    monkeypatch.setattr("service.replica.forecasting.predict", fail)
    caplog.clear()
    caplog.handler.setFormatter(JsonFormatter())
    with caplog.at_level(logging.ERROR):
        response = client.post("/v1/predictions", json=history)
    problem = refused(response, 500, "internal_error")
    entry = json.loads(caplog.text)
    assert (entry["exception"], entry["request_id"]) == ("KeyError", problem.request_id)
    assert entry["traceback"][-1].endswith("in fail")
    assert WORD not in caplog.text + response.text


def test_metrics_count_what_was_answered_and_are_all_documented(
    start_server, history, starter, pytestconfig
):
    server = start_server()
    del history["stays"][1]["icu_days"]
    answer = server.client.post("/v1/readmission-risk", json=history).json()
    text = server.client.get("/metrics").text
    route = "/v1/readmission-risk"
    assert metric(server, "requests_total", method="POST", route=route, status="200") == 1
    assert metric(server, "request_seconds_count", route=route) == 1
    assert metric(server, "forecast_warnings_total", code="no_icu_stay") == 1
    risk = metric(server, "readmission_risk_30_days_sum", model=starter.id)
    assert risk == answer["readmission"][1]["probability"]
    labels = {"model": starter.id, "preset": "extended", "intended_use": "demonstration"}
    assert metric(server, "active_model", **labels) == 1
    page = (pytestconfig.rootpath / "docs" / "operations.md").read_text("utf-8")
    for family in text_string_to_metric_families(text):
        if family.name.startswith("hemocast_") and not family.name.endswith("_created"):
            assert f"`{family.name}" in page
