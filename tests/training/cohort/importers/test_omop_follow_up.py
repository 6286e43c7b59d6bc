import math

import pytest

from tests.training.cohort.importers.sources import Omop, account, at, excluded, readmissions


def half_readmitted(padding):
    """Of 20 patients, 3 are back in 30 days and 7 later, and 4 of the others die at home."""
    source = Omop()
    for person in range(20):
        day, back = -person, [20, 100][person >= 3] if person < 10 else None
        source.survivor(person, day)
        if back:
            source.visit(person, day + back, day + back + 2)
        if person >= 16:
            source.add("death", person_id=person, death_date=at(day + 200).date())
        source.period(person, day - 8, day + (back + 2 if back else 0) + padding)
    return source


@pytest.mark.parametrize("padding", [0, 1, 60])
def test_periods_that_follow_the_last_event_do_not_censor(tmp_path, padding):
    members, tally = half_readmitted(padding).imported(tmp_path)
    timelines = [member.timeline() for member in members.values()]
    assert [timeline.end for timeline in timelines if not timeline.died] == [365] * 16
    assert sum(timeline.died for timeline in timelines) == 4
    assert sum(readmissions(member) == [20] for member in members.values()) == 3
    assert {timeline.start for timeline in timelines} == {-365}
    assert "end with each patient's last event" in account(tally)


def test_a_site_can_insist_on_its_periods(tmp_path):
    members, tally = half_readmitted(0).imported(tmp_path, '[omop]\nobservation_periods = "always"')
    assert members[12].timeline().end == pytest.approx(9 / 24)
    assert "Deaths within the year, but after the end of follow-up, do not count (4)" in account(
        tally
    )


def test_enrolment_censors_beside_periods_of_another_type_that_do_not(tmp_path):
    source = half_readmitted(0)
    for person, end in ((31, 45), (32, 170), (33, 20)):
        source.survivor(person)
        source.period(person, -100, end, period_type_concept_id=44814722)
    source.period(33, 21, 300, period_type_concept_id=44814722)
    members, _ = source.imported(tmp_path)
    ends = [math.floor(members[person].timeline().end) for person in (12, 31, 32, 33)]
    assert ends == [365, 45, 170, 300]


def test_with_no_periods_follow_up_ends_with_the_database(tmp_path):
    members, tally = Omop(1, last_day=40).imported(tmp_path)
    assert members[1].follow_up_end == at(40).date()
    assert str(at(40).date()) in account(tally)


@pytest.mark.parametrize(
    "still",
    [
        {"visit_type_concept_id": 32220},
        {"discharged_to_concept_id": 32220},
        {"visit_end_date": "2099-12-31", "visit_end_datetime": None},
        {"visit_end_date": "9999-12-31", "visit_end_datetime": None},
        {"visit_end_date": None, "visit_end_datetime": None},
    ],
)
def test_a_stay_that_has_not_ended_is_no_discharge(tmp_path, still):
    source = Omop(2)
    source.survivor(1).update(still)
    source.visit(2, 12, 15, **still)
    members, tally = source.imported(tmp_path)
    assert excluded(tally)["1"] == "follow-up ends before the index discharge"
    timeline = members[2].timeline()
    assert (readmissions(members[2]), timeline.discharged[-1]) == ([12], math.inf)
    assert 12 < timeline.end < 16


def test_a_death_counts_wherever_it_is_written(tmp_path):
    source = Omop(1, 2, 3, 4, 6, 7, 8)
    source.visit(1, 30, 30, 9203, discharged_to_concept_id=4216643)
    source.visit(2, 28, 30, discharge_to_source_value="Expired")
    source.visit(3, 28, 30, discharged_to_concept_id=77)
    source.concept(77, "Status 41", "UB04 Pt dis status", "41")
    source.add("death", person_id=4, death_date=at(90).date())
    source.add("death", person_id=4, death_date=at(30).date())
    source.survivor(5, death_datetime=at(30))
    source.add("death", person_id=6, death_date=None)
    source.add("death", person_id=7, death_date="1900-01-01")
    source.visit(8, 28, 30, discharged_to_concept_id=2000000009)
    members, tally = source.imported(tmp_path)
    ends = {key: round(it.timeline().end) for key, it in members.items() if it.timeline().died}
    assert ends == dict.fromkeys((1, 2, 3, 4, 5), 30)
    assert excluded(tally)["6"] == "died, with no date of death"
    assert excluded(tally)["7"] == "the date of death is before every stay"
    assert "not known (blank, 2000000009)" in account(tally)
