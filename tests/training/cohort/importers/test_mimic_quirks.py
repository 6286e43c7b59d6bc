import math
from datetime import date, datetime

import pytest

from tests.training.cohort.importers.sources import (
    Mimic,
    account,
    at,
    covariate,
    excluded,
    readmissions,
)
from training.cohort.folder import read_cohort, write_cohort


def test_follow_up_stops_where_the_data_must(tmp_path):
    source = Mimic(1)
    source.survivor(2, anchor_year=2019, anchor_year_group="2017 - 2019")
    source.survivor(3, anchor_year_group="2017 - 2019")
    source.survivor(4, anchor_year_group=None)
    members, tally = source.imported(tmp_path)
    ends = {key: member.follow_up_end for key, member in members.items()}
    assert ends == {1: None, 2: date(2021, 12, 31), 3: None, 4: None}
    assert account(tally).count("understates readmission (1)") == 2
    source.survivor(5, anchor_year_group="2020 - 2022")
    assert source.imported(tmp_path)[0][2].follow_up_end is None


def test_an_emergency_is_what_fhir_takes_for_one(tmp_path):
    source = Mimic()
    admissions = [
        ({"admission_type": "OBSERVATION ADMIT", "admission_location": "EMERGENCY ROOM"}, True),
        ({"admission_type": "EU OBSERVATION", "edregtime": at(-8.2), "edouttime": at(-7.9)}, True),
        ({"admission_type": "URGENT"}, True),
        ({"admission_type": "SURGICAL SAME DAY ADMISSION"}, False),
        ({"admission_type": "NEW KIND"}, None),
    ]
    for person, (cells, _) in enumerate(admissions):
        source.survivor(person).update(cells)
    found = covariate(source.imported(tmp_path)[0], "emergency")
    assert list(found.values()) == [expected for _, expected in admissions]


@pytest.mark.parametrize("end", [datetime(2021, 4, 9), datetime(2021, 4, 2, 23), None])
@pytest.mark.parametrize("hour", [9, 21])
def test_a_fatal_readmission_with_reversed_times_is_kept(tmp_path, end, hour):
    source = Mimic()
    source.survivor(1, dod=date(2021, 4, 9))
    times = {"admittime": datetime(2021, 4, 9, hour), "dischtime": end, "deathtime": end}
    source.admission(1, 0, 0, hospital_expire_flag=1, **times)
    write_cohort(tmp_path / "out", source.imported(tmp_path / "in")[0].values())
    [member] = read_cohort(tmp_path / "out").members
    timeline = member.timeline()
    assert (readmissions(member), timeline.died, timeline.discharged[-1]) == ([30], True, math.inf)


def test_a_stay_that_cannot_be_placed_is_never_just_dropped(tmp_path):
    source = Mimic(1, 2, 3, 4)
    source.admission(1, 20, 10)
    source.admission(1, 50, 52)
    source.admission(2, -40, -50)
    source.admission(3, None, 20)
    source.admission(4, -900, -950)
    source.survivor(5, dod=at(30).date())
    source.admission(5, 34, 35, deathtime=at(30), hospital_expire_flag=1, dischtime=at(30))
    members, tally = source.imported(tmp_path)
    assert (readmissions(members[1]), math.floor(members[1].timeline().end)) == ([20], 20)
    assert excluded(tally).keys() == {"2", "3"}
    assert (len(members[4].history.stays), readmissions(members[5])) == (1, [])
    assert (members[5].timeline().died, round(members[5].timeline().end)) == (True, 30)


def test_what_cannot_be_read_is_unknown_and_not_none(tmp_path):
    source = Mimic()
    first, second = source.survivor(1), source.survivor(2)
    first["race"] = "UNKNOWN"
    source["icustays"][0]["outtime"] = None
    source["icustays"][1].update(outtime=None, los=1.5)
    source.within(first, "services", transfertime=at(-8), curr_service="XSURG")
    source.within(second, "services", transfertime=at(-8), curr_service="MED")
    for admission, version in ((first, 11), (second, 10)):
        source.within(admission, "diagnoses_icd", icd_code="I509", icd_version=10)
        source.within(admission, "diagnoses_icd", icd_code="C780", icd_version=version)
    given = {"itemid": 225168, "starttime": at(-6.9), "amount": 1}
    source.within(second, "inputevents", amountuom="bag", **given)
    members, _ = source.imported(tmp_path)
    names = "race", "icu_days", "surgical", "charlson", "rbc_units_day1"
    found = [[members[key].timeline().covariates[name] for name in names] for key in (1, 2)]
    assert found == [[None] * 5, ["white", 1.5, False, 7, None]]


@pytest.mark.parametrize("amount", ["1050", "1,050", "1,050.0", "1.050,0"])
def test_a_volume_may_have_a_mark_between_thousands(tmp_path, amount):
    source, given = Mimic(), {"itemid": 225168, "starttime": at(-6.9), "amountuom": "mL"}
    source.within(source.survivor(1), "inputevents", amount=amount, **given)
    assert covariate(source.imported(tmp_path)[0], "rbc_units_day1") == {1: 3}


def test_a_table_with_only_a_header_says_nothing(tmp_path):
    (tmp_path / "prescriptions.csv").write_text("subject_id,hadm_id,drug\n")
    assert covariate(Mimic(1).imported(tmp_path)[0], "iron_supplement") == {1: None}
