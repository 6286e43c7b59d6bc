import pytest

from hemocast.errors import InputError
from hemocast.settings import Settings, load_settings, misspelt_settings
from tests.hemocast.settings_page import PAGE, current_page


def test_the_settings_page_lists_every_setting():
    assert all(field.description for field in Settings.model_fields.values())
    assert PAGE.read_text("utf-8") == current_page(), "run: python -m tests.hemocast.settings_page"


@pytest.mark.parametrize(
    "value",
    ["https://a.example/r4/, https://b.example", '["https://a.example/r4","https://b.example"]'],
)
def test_lists_are_json_or_separated_by_commas(monkeypatch, value):
    monkeypatch.setenv("HEMOCAST_FHIR_SERVERS", value)
    assert load_settings().fhir_servers == ("https://a.example/r4", "https://b.example")


def test_an_empty_variable_is_unset_and_the_service_is_closed(monkeypatch):
    monkeypatch.setenv("HEMOCAST_RETENTION_DAYS", "")
    assert load_settings().retention_days is None
    assert not load_settings().is_open


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("TIME_ZONE", "Mars/Olympus"),
        ("TIME_ZONE", "../etc"),
        ("RETENTION_DAYS", "0"),
        ("QUEUE_DEADLINE_SECONDS", "inf"),
        ("LINK_SECRET", "hunter2"),
        ("FHIR_SERVERS", "fhir.hospital.example"),
        ("CDS_CLIENTS", "[{broken"),
        ("OAUTH_ISSUER", "https://login.example"),
    ],
)
def test_a_bad_value_names_its_variable_and_is_not_quoted(monkeypatch, name, value):
    monkeypatch.setenv(f"HEMOCAST_{name}", value)
    with pytest.raises(InputError, match=f"HEMOCAST_{name}") as caught:
        load_settings()
    assert len(value) < 4 or value not in str(caught.value)


def test_a_misspelt_name_is_noticed_but_not_those_of_kubernetes(monkeypatch):
    for name in ("RETENTION_DAY", "SERVICE_HOST", "PORT", "PORT_8000_TCP"):
        monkeypatch.setenv(f"HEMOCAST_{name}", "1")
    assert misspelt_settings() == {"HEMOCAST_RETENTION_DAY": "HEMOCAST_RETENTION_DAYS"}


def test_secrets_are_not_printed():
    settings = Settings(database_url="postgresql://u:hunter2@h/d", link_secret="hunter2" * 5)
    assert "hunter2" not in repr(settings)
