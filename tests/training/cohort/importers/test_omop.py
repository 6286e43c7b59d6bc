import csv
import gzip
from collections import Counter, defaultdict
from datetime import UTC, datetime

import pytest

from hemocast.errors import InputError
from hemocast.mapping import load_mapping
from tests.training.cohort.samples import OMOP, edited, write_tables
from training.cohort.importers.importing import select_survivors
from training.cohort.importers.mimic import read_mimic
from training.cohort.importers.omop import read_omop
from training.cohort.importers.tally import Tally


def imported(folder, mapping=None):
    tally = Tally()
    members = select_survivors(read_omop(folder, load_mapping(mapping).omop, tally, UTC), tally)
    return {member.history.patient.id: member for member in members}, tally


def test_standard_concepts_need_no_mapping(tmp_path):
    members, tally = imported(write_tables(tmp_path, OMOP))
    # These two ids are the same number as floats.
    first, second = (members[key].timeline() for key in ("-9007199254740993", "-9007199254740992"))
    assert (first.admitted.tolist(), first.discharged.tolist()) == ([-10, 30], [0, 32])
    assert (first.lab_days.tolist(), first.lab_values.tolist()) == ([-9, -2], [9.55, 8.5])
    assert (first.start, first.end) == pytest.approx((-100.5, 111.5))
    expected = {"age": 66, "race": "white", "charlson": 3, "icu_days": 2, "emergency": True}
    expected |= {"prior_emergency_days": 0.25, "prior_emergency_visits": 1}
    assert {name: first.covariates[name] for name in expected} == expected
    assert (second.died, second.end, second.covariates["icu_days"]) == (True, 10, 2)
    assert second.covariates["charlson"] is None
    assert {reason for _, reason in tally.left_out} >= {
        "no sex or no possible age",
        "a bound, not a value",
        "unit is missing or is none of g/dL, g/L and mmol/L",
    }


def test_a_site_file_adds_local_concepts(tmp_path):
    tables = edited(OMOP, "measurement", "3000963,2026-03-02", "2000000001,2026-03-02")
    (tmp_path / "site.toml").write_text("[omop]\nhemoglobin = [2000000001]\n")
    for mapping, labs in ((None, 1), (tmp_path / "site.toml", 2)):
        members, _ = imported(write_tables(tmp_path, tables), mapping)
        assert len(members["-9007199254740993"].history.hemoglobin) == labs


def test_an_id_that_a_spreadsheet_rounded_is_refused(tmp_path):
    write_tables(tmp_path, OMOP, lambda text: text.replace("-9007199254740993", "-9.0072E+15"))
    with pytest.raises(InputError, match=r"person\.csv, row 2, column person_id: .*spreadsheet"):
        imported(tmp_path)


def test_a_mapping_that_misses_most_stays_is_refused(outside_data):
    with pytest.raises(InputError, match=r"8870.*--mapping mimic"):
        imported(outside_data / "mimic-iv-omop-demo")


def table(path):
    with gzip.open(path, "rt") as stream:
        return list(csv.DictReader(stream))


@pytest.fixture(scope="module")
def pairs(outside_data):
    """Each of the demo's survivors, as the MIMIC import and as the OMOP import find them."""
    tally, folder = Tally(), outside_data / "mimic-iv-omop-demo"
    original = select_survivors(read_mimic(outside_data / "mimic-iv-demo", tally), tally)
    subjects = {
        row["person_id"]: row["person_source_value"] for row in table(folder / "person.csv.gz")
    }
    found = {subjects[key]: member for key, member in imported(folder, "mimic")[0].items()}
    matched = [(member, found.pop(member.history.patient.id)) for member in original]
    assert (len(matched), found) == (89, {})
    return matched


def calendar_day(moment):
    return moment.date() if isinstance(moment, datetime) else moment


def test_the_demo_has_the_same_labs_with_midnight_as_a_date(pairs):
    def labs(member):
        return Counter(
            (lab.time if f"{lab.time:%H%M}" != "0000" else calendar_day(lab.time), lab.value)
            for lab in member.history.hemoglobin
        )

    for mimic, omop in pairs:
        assert labs(omop) == labs(mimic)


def test_the_demo_has_the_same_stays_but_from_arrival_in_the_emergency_room(pairs, outside_data):
    arrivals = {
        (row["subject_id"], row["admittime"]): min(row["edregtime"] or "9", row["admittime"])
        for row in table(outside_data / "mimic-iv-demo/hosp/admissions.csv.gz")
    }
    for mimic, omop in pairs:
        for ours, theirs in zip(mimic.history.stays, omop.history.stays, strict=True):
            arrival = arrivals[mimic.history.patient.id, f"{ours.admitted:%F %T}"]
            assert f"{theirs.admitted:%F %T}" == arrival
            assert f"{theirs.discharged:%F %T}" == f"{ours.discharged:%F %T}"
            assert (theirs.index, theirs.emergency) == (ours.index, ours.emergency)


def test_the_demo_has_only_the_deaths_in_hospital(pairs):
    deaths = Counter()
    for mimic, omop in pairs:
        ours = mimic.timeline()
        if ours.died:
            deaths["in hospital" if ours.discharged[-1] > ours.end else "at home"] += 1
        assert omop.timeline().died == (ours.died and ours.discharged[-1] > ours.end)
    assert deaths == {"in hospital": 2, "at home": 12}


def test_the_demo_has_the_same_covariates_or_differs_for_a_known_reason(pairs, outside_data):
    folder = outside_data / "mimic-iv-demo"
    step_down = {
        row["subject_id"]
        for row in table(folder / "icu/icustays.csv.gz")
        if row["last_careunit"] == "Neuro Stepdown"
    }
    races = defaultdict(set)
    for row in table(folder / "hosp/admissions.csv.gz"):
        races[row["subject_id"]].add(row["race"])
    differing = Counter()
    for mimic, omop in pairs:
        subject = mimic.history.patient.id
        ours, theirs = mimic.timeline().covariates, omop.timeline().covariates
        for name in ("sex", "charlson", "renal_disease", "metastatic_tumor", "other_cancer"):
            assert theirs[name] == ours[name]
        # Both know only the year of birth; OMOP's age counts from the middle of it.
        assert abs(theirs["age"] - ours["age"]) <= 0.51
        # OMOP lacks the emergency visits that led to no admission.
        assert theirs["prior_emergency_visits"] <= ours["prior_emergency_visits"]
        if theirs["race"] != ours["race"]:
            differing["race"] += 1
            # OMOP holds one race for a person, in coarser groups, and none for Hispanic patients.
            is_coarser = races[subject] <= {"PORTUGUESE", "BLACK/CAPE VERDEAN"}
            assert len(races[subject]) > 1 or is_coarser or theirs["race"] is None
        if abs(theirs["icu_days"] - ours["icu_days"]) > 0.01:
            differing["icu_days"] += 1
            assert subject in step_down
    assert differing == {"race": 9, "icu_days": 2}
