from datetime import UTC, datetime, timedelta, timezone

import pytest

from hemocast.errors import InputError
from hemocast.store import Store
from hemocast.store.access_log import Access
from hemocast.store.cards import CardRecord
from hemocast.store.columns import now
from hemocast.store.forecasts import StoredForecast
from hemocast.store.retention import Deleted

WHEN = datetime(2026, 3, 4, 5, 6, 7, tzinfo=timezone(timedelta(hours=-6)))


def record(id, *, caller="ward", days_old=0):
    return StoredForecast(
        id=id,
        created_at=now() - timedelta(days=days_old),
        caller=caller,
        request_id="request",
        channel="api",
        kind="forecast",
        model_id="model",
        seed=2**63 - 1,
        release="0.1.0",
        history_json=b"{}",
        body=id.encode(),
    )


def card(id, patient_id="A", forecast_id=None):
    return CardRecord(id, "discharge", "hook", "ehr", patient_id, "visit", forecast_id)


def test_a_forecast_comes_back_as_it_was(store):
    stored = store.forecasts.add(record("one"), "A")
    assert store.forecasts.get("one") == stored
    assert store.forecasts.get("other\0") is None


def test_a_patients_forecasts_are_paged_newest_first(store):
    odd = "Ä'; -- %\0" + "x" * 10_000
    for number in range(4):
        store.forecasts.add(record(f"{number}"), odd)
        store.forecasts.add(record(f"other {number}"), odd.lower())
    first = store.forecasts.of_patient(odd, 2)
    store.forecasts.add(record("meanwhile"), odd)
    second = store.forecasts.of_patient(odd, 2, first.next_position)
    assert [each.id for each in first.forecasts + second.forecasts] == ["3", "2", "1", "0"]
    assert second.next_position is None


def test_an_idempotency_key_is_the_first_takers_and_the_callers_own(store):
    assert store.forecasts.add(record("first"), "A", "key").id == "first"
    assert store.forecasts.add(record("retry"), "A", "key").id == "first"
    assert store.forecasts.add(record("theirs", caller="clinic"), "A", "key").id == "theirs"
    assert store.forecasts.get("retry") is None


def test_feedback_is_kept_once_and_only_for_known_cards(store):
    store.cards.add(card("card"))
    assert store.cards.get("card") == card("card")
    for _ in range(2):
        assert store.cards.add_feedback("card", "overridden", WHEN, {"comment": "seen \0 today"})
    assert not store.cards.add_feedback("unknown", "accepted", WHEN, {})
    (feedback,) = store.cards.feedback("card")
    assert (feedback.outcome_at, feedback.document) == (WHEN, {"comment": "seen \0 today"})


def test_deleting_a_patient_takes_all_of_theirs_and_is_logged(store):
    for patient in "AB":
        store.forecasts.add(record(patient), patient)
        store.cards.add(card(patient, patient))
        store.cards.add_feedback(patient, "accepted", WHEN, {})
    store.cards.add(card("by another name", "the EHR's id for A", forecast_id="A"))
    assert store.retention.delete_patient("A", Access("clerk", "delete")) == Deleted(1, 2)
    assert (store.forecasts.get("A"), store.cards.get("A")) == (None, None)
    assert store.forecasts.get("B")
    assert [each.card_id for each in store.cards.feedback()] == ["B"]
    assert [(each.caller, each.action) for each in store.access_log.entries("A")] == [
        ("clerk", "delete")
    ]
    assert store.access_log.entries("B") == []


def test_a_deleted_patient_leaves_no_trace_in_sqlites_files(tmp_path):
    def on_disk():
        return any(b"MRN-778899" in path.read_bytes() for path in tmp_path.glob("h.db*"))

    with Store(f"sqlite:///{tmp_path}/h.db") as store:
        store.upgrade()
        store.cards.add(card("card", "MRN-778899"))
        assert on_disk()
        store.retention.delete_patient("MRN-778899", Access("clerk", "delete"))
        assert not on_disk()


def test_retention_deletes_only_what_is_older(store, monkeypatch):
    monkeypatch.setattr("hemocast.store.retention._ROWS_AT_A_TIME", 2)
    for days in (29, 31, 32, 33, 34, 35):
        store.forecasts.add(record(str(days), days_old=days), "A")
        store.access_log.add(Access("ward", "read", created_at=now() - timedelta(days)), "A")
    assert store.retention.purge(None, None) == Deleted(0, 0)
    assert store.retention.purge(30, 33.5) == Deleted(5, 0)
    assert [each.id for each in store.forecasts.of_patient("A", 10).forecasts] == ["29"]
    assert len(store.access_log.entries()) == 4


def test_a_token_is_spent_once_and_forgotten_long_after_it_expires(store):
    soon = now() + timedelta(minutes=5)
    assert store.tokens.first_use("ehr", "1", soon)
    assert store.tokens.first_use("another ehr", "1", soon)
    assert store.tokens.first_use("ehr", "old", datetime(2020, 1, 1, tzinfo=UTC))
    store.retention.purge(None, None)
    assert not store.tokens.first_use("ehr", "1", soon)
    assert store.tokens.first_use("ehr", "old", soon)


def test_keys_are_stored_as_digests_and_can_be_revoked(store):
    key, secret = store.keys.create("ward", ["read", "forecast"])
    assert store.keys.find(secret) == key
    assert store.keys.find(secret[:-1]) is None
    assert secret[-64:] not in repr(store.keys.list())
    store.keys.revoke(key.id)
    assert store.keys.find(secret).state == "revoked"
    assert store.keys.create("old", expires_at=WHEN.replace(year=2020))[0].state == "expired"
    with pytest.raises(InputError, match="forecast, read"):
        store.keys.create("ward", ["admin"])
    with pytest.raises(InputError, match="keys list"):
        store.keys.revoke("unknown")
