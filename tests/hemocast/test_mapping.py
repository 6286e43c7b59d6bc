import re
import tomllib

import pytest

from hemocast.errors import InputError
from hemocast.mapping import FhirMapping, OmopMapping, load_mapping, shipped_mapping_text

SITE = '# Hôpital\n[fhir]\nhemoglobin = [" urn:lab | HGB "]\nicu_location_names = ["Réa"]\n'


def load(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "site.toml"
    path.write_bytes(text.encode(encoding))
    return load_mapping(path)


def test_a_site_adds_to_the_standard_codes(tmp_path):
    standard, site = load_mapping(), load(tmp_path, SITE)
    assert site.fhir.hemoglobin - standard.fhir.hemoglobin == {"urn:lab|HGB"}
    assert "http://loinc.org|718-7" in site.fhir.hemoglobin
    assert site.omop == standard.omop


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding, newline):
    assert load(tmp_path, SITE.replace("\n", newline), encoding) == load(tmp_path, SITE)


def test_the_template_changes_nothing_until_it_is_edited():
    assert load_mapping("template") == load_mapping()


def test_the_template_has_a_working_example_of_every_key(tmp_path):
    text = re.sub(r"^#(?=\S)", "", shipped_mapping_text("template"), flags=re.MULTILINE)
    document = tomllib.loads(text)
    assert set(document["fhir"]) == set(FhirMapping.model_fields)
    assert set(document["omop"]) == set(OmopMapping.model_fields)
    assert load(tmp_path, text).omop.hemoglobin_units[2000000004] == "g/L"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            '[fhir]\nhemoglobn = ["a|b"]',
            "fhir.hemoglobn: is not a known key. Did you mean fhir.hem",
        ),
        ('hemoglobin = ["a|b"]', "Did you mean"),
        ('[fhir]\nhemoglobin = ["718-7"]', "'718-7' is not a token"),
        ('[fhir]\nhemoglobin = "a|b"', "must be a list"),
        ('[fhir.hemoglobin_units]\nx = "mg/dL"', "fhir.hemoglobin_units.x"),
        ('[fhir.diagnoses]\n"a|b" = "heart"', "must be an ICD-10 code"),
        ("[omop]\ninpatient_source_pattern = '('", "not a regular expression"),
        ('[omop]\nhemoglobin = ["HGB"]', "omop.hemoglobin"),
        ("[fhir\n", "not valid TOML"),
    ],
)
def test_a_fault_names_the_file_and_the_key(tmp_path, text, words):
    with pytest.raises(InputError) as caught:
        load(tmp_path, text)
    assert "site.toml" in str(caught.value)
    assert words in str(caught.value)


def test_a_missing_file_names_the_shipped_mapping(tmp_path):
    with pytest.raises(InputError, match="'mimic'"):
        load_mapping(tmp_path / "mimc")


def test_a_stray_byte_is_refused_and_does_not_garble_the_names(tmp_path):
    path = tmp_path / "site.toml"
    path.write_bytes(SITE.encode() + b"# \xe9\n")
    with pytest.raises(InputError, match=r"site\.toml: byte \d+ is not utf-8"):
        load_mapping(path)
