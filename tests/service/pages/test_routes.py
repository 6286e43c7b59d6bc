"""The pages as the service gives them."""

import json

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect
from starlette.requests import Request

from hemocast.errors import ModelError, StoreUnavailableError
from service.http.examples import BUNDLE
from service.http.links import report_url
from service.pages.examples import examples
from tests.service.live import eventually
from tests.service.pages.subjects import MARKUP

expect.set_options(timeout=30_000)


def link_to(server, forecast_id):
    request = Request(
        {
            "type": "http",
            "app": server.app,
            "headers": [(b"host", server.url[7:].encode())],
            "path": "/",
            "scheme": "http",
        }
    )
    return report_url(request, forecast_id, "cds:ehr")


def paste(page, text):
    page.get_by_label("paste a history").fill(text)
    page.get_by_role("button", name="Forecast", exact=True).click()


def test_the_stored_forecasts_page_is_the_page_first_shown(client, history):
    # The stored history is normalised, which must lose neither a lab nor a warning.
    history["stays"][1]["discharged"] = "2026-06-10"
    headers = {"Idempotency-Key": "stored-page"}
    first = client.post("/v1/predictions/report", json=history, headers=headers)
    forecast_id = first.text.split("Hemocast forecast ")[1].split("<")[0]
    stored = client.get(f"/v1/predictions/{forecast_id}/report")

    assert stored.text == first.text
    assert client.post("/v1/predictions/report", json=history, headers=headers).text == first.text
    assert stored.headers["content-type"] == "text/html; charset=utf-8"
    assert stored.headers["cache-control"] == "no-store"
    policy = stored.headers["content-security-policy"]
    assert "default-src 'none'" in policy
    assert "script-src" not in policy
    assert "unsafe" not in policy


def test_a_stored_risk_has_a_page_too(client, history):
    answer = client.post("/v1/readmission-risk", json=history).json()
    page = client.get(f"/v1/predictions/{answer['id']}/report").text
    assert f"{answer['readmission'][1]['probability']:.0%}" in page


def test_the_page_explains_a_forecast_that_was_stored_without_its_factors(client, history):
    def answers(options):
        stored = client.post("/v1/predictions", json=history | {"options": options}).json()
        page = client.get(f"/v1/predictions/{stored['id']}/report").text
        assert client.get(f"/v1/predictions/{stored['id']}").json() == stored
        return page.replace(stored["id"], "")

    plain = answers({"thresholds": []})
    assert "Typical patient: " in plain
    assert plain == answers({"explain": True})


def test_without_its_model_a_stored_forecast_still_opens(start_server, history, monkeypatch):
    def refuse(id):
        raise ModelError("gone")

    server = start_server()
    stored = server.client.post("/v1/predictions", json=history).json()
    monkeypatch.setattr(server.runtime.models, "forecaster", refuse)
    page = server.client.get(f"/v1/predictions/{stored['id']}/report").text
    assert "The factors could not be worked out" in page
    assert f"{stored['readmission'][1]['probability']:.0%}" in page


def test_the_page_is_in_the_sites_zone_and_may_be_framed_by_its_ehr(start_server, history):
    server = start_server(time_zone="Pacific/Auckland", cors_origins="https://ehr.example")
    response = server.client.post("/v1/predictions/report", json=history)
    assert "10 Jun 2026, 23:00 NZST" in response.text
    assert (
        "frame-ancestors 'self' https://ehr.example" in response.headers["content-security-policy"]
    )


def test_a_link_opens_its_own_page_only_and_is_audited(start_server, history, page):
    server = start_server(allow_anonymous=False)
    key = server.key("forecast")
    one, other = (
        server.client.post("/v1/predictions", json=history, headers=key).json()["id"] for _ in "12"
    )
    link = link_to(server, one)
    assert page.goto(link).status == 200
    expect(page.get_by_role("heading", level=1)).to_have_text("Patient example-1")
    reads = server.store.access_log.entries()
    assert [(r.caller, r.action, r.forecast_id) for r in reads] == [("link:cds:ehr", "report", one)]

    assert page.goto(link.replace(one, other)).status == 401
    expect(page.get_by_text("This link is not valid")).to_be_visible()
    path = f"/v1/predictions/{one}/report"
    assert server.client.get(path).json()["status"] == 401
    assert server.client.get(path, headers=key).status_code == 403
    assert server.client.get(path, headers=server.key("read")).status_code == 200


def test_a_newcomer_sees_a_page_for_every_example(server, page):
    page.goto(server.url)
    buttons = page.locator(".examples button").all()
    assert len(buttons) == len(examples()) >= 3
    assert any('"Bundle"' in example.text for example in examples())
    expect(page.get_by_label("API key")).to_have_count(0)
    for button in buttons:
        button.click()
        expect(page.locator("#result .caution")).to_be_in_viewport()
        expect(page.locator("#result .course svg:visible")).to_have_count(1)
        expect(page.locator("#result .factors").first).to_be_visible()
    results = Axe().run(page)
    assert results.violations_count == 0, results.generate_report()
    page.emulate_media(media="print")
    expect(page.locator("form")).to_be_hidden()


def test_a_pasted_bundle_is_forecast_from_the_day_given(server, page):
    page.goto(server.url)
    page.get_by_label("paste a history").fill(json.dumps(BUNDLE))
    page.get_by_label("Forecast from").fill("2026-07-01")
    page.get_by_role("button", name="Forecast", exact=True).click()
    expect(page.locator("#result")).to_contain_text("Forecast from 1 Jul 2026")


def test_a_file_is_read_however_it_was_saved(server, page, history, tmp_path):
    history["patient"]["id"] = "Å-1"
    (path := tmp_path / "saved.json").write_text(json.dumps(history, ensure_ascii=False), "utf-16")
    page.goto(server.url)
    with page.expect_file_chooser() as chooser:
        page.get_by_role("button", name="Open a file").click()
    chooser.value.set_files(path)
    expect(page.locator("#result h1")).to_have_text("Patient Å-1")


def test_a_fault_is_named_as_text_and_the_last_patients_page_goes(server, page, history):
    history["patient"]["id"] = MARKUP
    page.goto(server.url)
    paste(page, json.dumps(history))
    expect(page.locator("#result h1")).to_have_text(f"Patient {MARKUP}")

    history["hemoglobin"][0]["value"] = 91
    history["<img src=x>"] = 1
    paste(page, json.dumps(history))
    expect(page.get_by_role("alert")).to_contain_text("hemoglobin[0].value")
    expect(page.get_by_role("alert")).to_contain_text("<img src=x>")
    expect(page.locator("#result *, img")).to_have_count(0)
    expect(page.get_by_label("paste a history")).to_have_value(json.dumps(history))


def test_a_late_answer_is_not_shown_beside_another_history(server, page, history):
    held = []
    page.goto(server.url)
    page.route("**/v1/predictions/report", lambda route: held.append(route))
    paste(page, json.dumps(history))
    # Playwright hands over a routed request only during a call of its own.
    eventually(lambda: page.evaluate("true") and held)
    page.get_by_label("paste a history").fill("{}")
    with page.expect_request_finished():
        held[0].continue_()
    page.evaluate("new Promise((done) => setTimeout(done, 200))")
    assert page.locator("#result *").count() == 0


def test_a_closed_service_asks_for_a_key(start_server, page):
    server = start_server(allow_anonymous=False)
    page.goto(server.url)
    page.locator(".examples button").first.click()
    expect(page.get_by_role("alert")).to_contain_text("Enter the API key")
    page.keyboard.type("wrong\n")
    expect(page.get_by_role("alert")).to_contain_text("did not accept")

    page.get_by_label("API key").fill(server.store.keys.create("page", ["forecast"])[1])
    page.keyboard.press("Enter")
    expect(page.locator("#result .headlines")).to_be_visible()
    assert page.evaluate("[localStorage.length, sessionStorage.length, location.search]") == [
        0,
        0,
        "",
    ]


def test_a_forecast_that_could_not_be_stored_is_still_shown(start_server, page, monkeypatch):
    def refuse(*arguments):
        raise StoreUnavailableError("down")

    server = start_server()
    monkeypatch.setattr(server.store.forecasts, "add", refuse)
    page.goto(server.url)
    page.locator(".examples button").first.click()
    expect(page.locator("#result footer")).to_contain_text("This forecast was not stored")


def test_with_no_model_the_first_page_says_how_to_get_one(start_server, page):
    page.goto(start_server(with_model=False).url)
    page.locator(".examples button").first.click()
    expect(page.get_by_role("alert")).to_contain_text("hemocast")


def test_the_reference_makes_a_forecast_with_nothing_from_outside(server, page):
    page.goto(f"{server.url}/docs")
    operation = page.locator(".opblock-post", has=page.locator('[data-path="/v1/predictions"]'))
    operation.locator(".opblock-summary-control").click()
    operation.get_by_role("button", name="Execute").click()
    expect(operation.locator(".live-responses-table")).to_contain_text('"within_days": 30')


@pytest.mark.parametrize("name", ["report.html", "..%2Froutes.py"])
def test_only_the_listed_files_are_served(client, name):
    assert client.get(f"/static/{name}").status_code == 404
