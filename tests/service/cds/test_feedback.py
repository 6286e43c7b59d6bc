import uuid

from tests.service.cds.ehr import DISCHARGE, example_call
from tests.service.live import refused

FEEDBACK = f"{DISCHARGE}/feedback"


def item(card, outcome="overridden", **more):
    return {"card": card, "outcome": outcome, "outcomeTimestamp": "2026-05-12T17:00:00Z", **more}


def new_card(client, **request):
    return client.post(DISCHARGE, json=example_call(), **request).json()["cards"][0]["uuid"]


def test_feedback_is_stored_once_with_its_card(server):
    card, reason = new_card(server.client), {"userComment": "Follow-up is booked."}
    for spelling in ("overrideReason", "overrideReasons"):
        sent = [item(card, **{spelling: reason}), item(str(uuid.uuid4()), "accepted")]
        response = server.client.post(FEEDBACK, json={"feedback": sent})
        assert (response.status_code, response.json()) == (200, {"stored": 1, "unknown_cards": 1})
    [stored] = server.store.cards.feedback(card)
    assert (stored.outcome, stored.document) == ("overridden", {"overrideReason": reason})
    record = server.store.cards.get(card)
    assert (record.patient_id, record.encounter_id) == ("example-7", "stay-1")


def test_a_caller_cannot_give_feedback_on_anothers_card(server):
    card = new_card(server.client, headers=server.key("forecast"))
    assert server.client.post(FEEDBACK, json={"feedback": [item(card)]}).json()["stored"] == 0
    assert server.store.cards.feedback(card) == []


def test_a_faulty_batch_is_refused_whole(server):
    card = new_card(server.client)
    sent = [item(card), item(card, "ignored", outcomeTimestamp="noon"), None]
    problem = refused(server.client.post(FEEDBACK, json={"feedback": sent}), 400, "invalid_input")
    assert [error.field for error in problem.errors][:3] == [
        "feedback[1].outcome",
        "feedback[1].outcomeTimestamp",
        "feedback[2].card",
    ]
    assert server.store.cards.feedback(card) == []
