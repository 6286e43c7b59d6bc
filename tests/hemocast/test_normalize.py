import json
import math
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from hemocast.errors import InputError, LimitError, OutsidePopulationError
from hemocast.history import parse_history
from hemocast.normalize import build_timeline, normalized_history
from tests.histories import codes, document, facts_of, lab, stay, timeline_of

CHICAGO = ZoneInfo("America/Chicago")
ICU = stay("03-01T12:00", "03-11T12:00", icu_days=3)


def spans(timeline):
    return list(zip(timeline.admitted.tolist(), timeline.discharged.tolist(), strict=True))


def test_a_plain_history_is_put_on_the_models_clock():
    timeline = timeline_of(
        ICU | {"surgical": True, "sofa_day1": 7},
        stay("01-10T12:00", "01-13T00:00"),
        labs=[lab("03-12T00:00", 6, unit="mmol/L"), lab("03-10T12:00", 91, unit="g/L")],
    )
    assert spans(timeline) == [(-60, -57.5), (-10, 0)]
    assert (timeline.index, timeline.start, timeline.end) == (1, -365, 0.5)
    assert timeline.as_of == datetime(2026, 3, 12, tzinfo=UTC)
    assert timeline.lab_days.tolist() == [-1, 0.5]
    assert timeline.lab_values.tolist() == [9.1, 9.666]
    assert {name: value for name, value in timeline.covariates.items() if value is not None} == {
        "age": 67,
        "sex": "female",
        "surgical": True,
        "sofa_day1": 7,
        "icu_days": 3,
        "index_hospital_days": 10,
        "prior_hospital_days": 2.5,
    }
    assert timeline.warnings == ()


class TestTheIndexStay:
    EARLIER = stay("01-10T12:00", "01-13T12:00")
    LATER = stay("04-01T12:00", "04-03T12:00")

    def test_is_the_latest_with_intensive_care(self):
        timeline = timeline_of(self.EARLIER | {"icu_days": 1}, ICU, self.LATER | {"icu_days": 0})
        assert (timeline.index, timeline.end, codes(timeline)) == (1, 23, set())

    def test_is_the_marked_one_before_all(self):
        assert timeline_of(self.EARLIER | {"index": True}, ICU).index == 0

    def test_is_the_latest_with_a_warning_when_none_has_intensive_care(self):
        timeline = timeline_of(self.LATER, self.EARLIER)
        assert (timeline.index, codes(timeline)) == (1, {"no_icu_stay"})

    def test_cannot_be_two(self):
        with pytest.raises(InputError) as caught:
            timeline_of(ICU | {"index": True}, self.EARLIER | {"index": True})
        assert {item.field for item in caught.value.problems} == {
            "stays[0].index",
            "stays[1].index",
        }

    def test_ends_at_as_of_when_open(self):
        timeline = timeline_of(stay("03-01T12:00", icu_days=2), labs=[lab("03-05T12:00")])
        assert (spans(timeline), codes(timeline)) == ([(-4, 0)], {"assumed_discharge"})

    def test_is_not_assumed_to_end_when_it_ends_at_as_of(self):
        assert codes(timeline_of(as_of="03-11T12:00")) == set()

    def test_leaves_any_other_open_stay_open(self):
        timeline = timeline_of(ICU, stay("03-21T12:00"))
        assert (spans(timeline)[1], timeline.end, codes(timeline)) == ((10, math.inf), 10, set())


class TestAsOf:
    def test_a_later_discharge_and_later_icu_days_are_not_known(self):
        def known(discharged, icu_days):
            index = stay("03-01T12:00", discharged, icu_days=icu_days)
            return timeline_of(index, as_of="03-03T12:00")

        assert facts_of(known("03-11T12:00", 3)) == facts_of(known("05-01T12:00", 40))
        assert facts_of(known("03-11T12:00", 3)) == facts_of(known(None, 2))
        assert "icu_days_clamped" in codes(known(None, 3))

    def test_the_first_days_facts_wait_for_the_first_day_to_end(self):
        index = ICU | {"sofa_day1": 9, "rbc_units_day1": 4}
        early, late = (timeline_of(index, as_of=time) for time in ("03-02T11:00", "03-02T12:00"))
        assert (early.covariates["sofa_day1"], early.covariates["rbc_units_day1"]) == (None, None)
        assert "first_day_incomplete" in codes(early)
        assert late.covariates["sofa_day1"] == 9

    def test_a_later_stay_is_not_the_index_stay_even_if_marked(self):
        later = stay("04-01T12:00", "04-03T12:00", icu_days=1, index=True)
        timeline = timeline_of(ICU, later, as_of="03-20T12:00")
        assert (spans(timeline), codes(timeline)) == ([(-10, 0)], {"after_as_of"})

    def test_before_every_stay_is_an_error(self):
        with pytest.raises(InputError, match="as_of: is before every stay"):
            timeline_of(as_of="02-01T00:00")


class TestMerging:
    def test_a_transfer_is_one_stay_with_the_facts_of_its_parts(self):
        timeline = timeline_of(
            stay("03-05T12:00", "03-11T12:00", icu_days=2, surgical=True, emergency=False),
            stay("03-02T12:00", "03-05T12:00", icu_days=1, sofa_day1=6),
            stay("03-01T12:00", "03-02T18:00", surgical=False, emergency=True, sofa_day1=2),
        )
        assert (spans(timeline), codes(timeline)) == ([(-10, 0)], {"stays_merged"})
        names = ("icu_days", "surgical", "emergency", "sofa_day1")
        assert [timeline.covariates[name] for name in names] == [3, True, True, 6]

    @pytest.mark.parametrize("repeat", [[ICU, ICU], [stay("03-02", "03-05", icu_days=3)]])
    def test_a_stay_sent_again_adds_no_icu_days(self, repeat):
        assert timeline_of(ICU, *repeat).covariates["icu_days"] == 3

    def test_a_minute_apart_is_a_readmission(self):
        assert len(spans(timeline_of(ICU, stay("03-11T12:01", "03-12T12:00")))) == 2

    def test_a_forgotten_discharge_is_pointed_out(self):
        timeline = timeline_of(ICU, stay("01-10T12:00"))
        assert any("stays[1] has no discharge" in notice.message for notice in timeline.warnings)

    def test_only_exact_duplicates_of_a_lab_collapse(self):
        same = [lab("03-02T12:00", 9.13), lab("03-02T13:00+01:00", 91.3, unit="g/L")]
        timeline = timeline_of(labs=[*same, lab("03-02T12:00", 9.0)])
        assert (timeline.lab_values.tolist(), codes(timeline)) == ([9.0, 9.13], {"duplicate_labs"})


class TestDatesAlone:
    def test_mean_noon(self):
        dated = timeline_of(stay("03-01", "03-11", icu_days=3), labs=[lab("03-11")], as_of="03-11")
        assert facts_of(dated) == facts_of(timeline_of(labs=[lab("03-11T12:00")]))
        assert codes(dated) == {"date_only"}

    def test_a_stay_holds_the_labs_of_its_first_and_last_day(self):
        labs = [lab("03-01T06:00"), lab("03-11T18:00")]
        timeline = timeline_of(stay("03-01", "03-11", icu_days=3), labs=labs)
        assert spans(timeline) == [tuple(timeline.lab_days)] == [(-10.5, 0)]
        assert timeline.end == 0

    def test_a_stay_does_not_reach_for_the_labs_of_a_readmission_that_evening(self):
        stays = stay("03-01", "03-11", icu_days=3), stay("03-11T18:00", "03-12T12:00")
        assert spans(timeline_of(*stays, labs=[lab("03-11T19:00")])) == [(-10, 0), (0.25, 1)]

    def test_a_lab_on_the_first_or_last_day_of_a_stay_is_in_it(self):
        index = stay("03-01T21:00", "03-11T09:00", icu_days=3)
        timeline = timeline_of(index, labs=[lab("03-01"), lab("03-11")])
        assert (timeline.lab_days.tolist(), timeline.end) == ([-9.5, 0], 0)

    def test_as_of_takes_in_its_whole_day(self):
        labs = [lab("03-12T18:00"), lab("03-13T00:00")]
        timeline = timeline_of(labs=labs, as_of="03-12")
        assert (timeline.lab_days.tolist(), timeline.end) == ([1.25], 1.25)

    def test_a_discharge_follows_an_admission_that_evening(self):
        timeline = timeline_of(stay("03-01T20:00", "03-01", icu_days=0.01))
        assert timeline.index_discharge == datetime(2026, 3, 1, 20, tzinfo=UTC)

    def test_a_next_day_readmission_is_no_transfer(self):
        timeline = timeline_of(stay("03-01", "03-11", icu_days=3), stay("03-12", "03-14"))
        assert spans(timeline) == [(-10, 0), (1, 3)]


@pytest.mark.parametrize("discharged", ["03-01T12:00", "03-01", None])
def test_a_stay_of_no_length_lasts_an_hour(discharged):
    timeline = timeline_of(stay("03-01T12:00", discharged, index=True))
    assert spans(timeline) == [(-1 / 24, 0)]
    assert "zero_length_stay" in codes(timeline)


class TestTheWindow:
    def test_keeps_a_stay_across_its_edge_and_counts_the_part_inside(self):
        timeline = timeline_of(
            ICU,
            stay("2025-03-09T12:00", "2025-03-14T12:00"),
            stay("2025-01-01T12:00", "2025-01-05T12:00"),
            labs=[lab("2025-03-10T12:00"), lab("2025-03-11T12:00")],
        )
        assert (spans(timeline), timeline.index) == ([(-367, -362), (-10, 0)], 1)
        assert timeline.lab_days.tolist() == [-365]
        assert timeline.covariates["prior_hospital_days"] == 3
        assert codes(timeline) == {"before_window"}

    def test_unrecorded_time_is_not_time_at_home(self):
        stays = ICU, stay("02-01T12:00", "02-05T12:00")
        short = timeline_of(*stays, history_start="01-30T12:00")
        assert (short.start, short.covariates["prior_hospital_days"]) == (-40, None)
        assert codes(short) == {"short_history"}
        longer = timeline_of(*stays, history_start="2025-05-21T12:00")
        assert longer.start == -294
        assert longer.covariates["prior_hospital_days"] == pytest.approx(4 * 355 / 284)

    def test_holds_the_whole_index_stay(self):
        assert timeline_of(history_start="03-05T12:00").start == -10
        with pytest.raises(InputError, match="history_start: is after the index discharge"):
            timeline_of(history_start="03-12T12:00")

    def test_limits_count_only_what_is_in_it(self):
        labs = [lab("2020-01-01"), lab("03-02"), lab("03-03")]
        history = parse_history(document(ICU, stay("2020-01-01", "2020-01-02"), labs=labs))
        assert len(build_timeline(history, max_stays=1, max_labs=2).lab_days) == 2
        with pytest.raises(LimitError, match=r"hemoglobin: has 2 entries.*limit is 1"):
            build_timeline(history, max_labs=1)


class TestThePopulation:
    @pytest.mark.parametrize(
        ("changes", "cause"),
        [
            ({"patient": {"age": 17.9}}, "child"),
            ({"patient": {"age": None, "birth_date": "2008-03-12"}}, "child"),
            ({"patient": {"deceased": True}}, "died"),
            ({"patient": {"death_date": "2026-06-01"}}, "died"),
            ({"patient": {"death_date": "2026-03-11"}, "as_of": "03-11T12:00"}, "died"),
            ({"as_of": "2027-03-11T12:01"}, "366 days before as_of"),
        ],
    )
    def test_leaves_out(self, changes, cause):
        with pytest.raises(OutsidePopulationError, match=cause):
            timeline_of(**changes)

    def test_includes_its_edges(self):
        assert timeline_of(as_of="2027-03-11T12:00").end == 365
        birthday = timeline_of(patient={"age": None, "birth_date": "2008-03-11"})
        assert (birthday.covariates["age"], codes(birthday)) == (18, {"young_adult"})

    def test_includes_one_who_dies_after_as_of(self):
        later = {"deceased": True, "death_date": "2026-06-01"}
        assert facts_of(timeline_of(patient=later, as_of="03-11T12:00")) == facts_of(timeline_of())


def test_an_age_that_contradicts_the_birth_date_is_an_error():
    with pytest.raises(InputError, match=r"patient\.age: is 67, but birth_date gives 46"):
        timeline_of(patient={"birth_date": "1980-01-01"})


def test_diagnoses_fill_only_what_is_not_stated():
    diagnoses = [{"system": "icd-10", "code": "N18.3"}, {"system": "icd-9", "code": "197.0"}]
    known = timeline_of(patient={"diagnoses": diagnoses, "renal_disease": False}).covariates
    names = ("charlson", "renal_disease", "metastatic_tumor", "other_cancer")
    assert [known[name] for name in names] == [8, False, True, False]
    assert timeline_of(patient={"diagnoses": []}).covariates["charlson"] == 0
    assert timeline_of().covariates["charlson"] is None


def test_a_value_that_could_be_a_hematocrit_is_pointed_out():
    assert codes(timeline_of(labs=[lab("03-02T12:00", 23)])) == {"unusual_hemoglobin"}


class TestTheSitesZone:
    def build(self, *stays, **rest):
        return build_timeline(parse_history(document(*stays, **rest)), CHICAGO)

    def test_places_times_with_no_offset_across_a_change_of_the_clocks(self):
        timeline = self.build(labs=[lab("03-11T17:00Z")])
        assert timeline.index_discharge == datetime(2026, 3, 11, 17, tzinfo=UTC)
        assert timeline.admitted[0] == pytest.approx(-10 + 1 / 24)
        assert timeline.lab_days.tolist() == [0]

    def test_refuses_a_time_that_never_was(self):
        with pytest.raises(InputError, match=r"hemoglobin\[0].time: .* does not exist in America"):
            self.build(labs=[lab("03-08T02:30")])

    def test_refuses_a_time_that_could_not_be_stored_in_utc(self):
        with pytest.raises(InputError, match=r"hemoglobin\[0].time: is outside the years"):
            self.build(labs=[lab("2999-12-31T23:00")], as_of="03-12")

    def test_warns_of_a_time_that_was_twice(self):
        assert codes(self.build(labs=[lab("2025-11-02T01:30")])) == {"ambiguous_time"}

    def test_decides_the_order_of_times_of_different_kinds(self):
        with pytest.raises(InputError, match=r"stays\[0].discharged: is before the admission"):
            self.build(stay("03-01T12:00", "03-01T15:00Z"))

    def test_is_gone_from_the_normalized_history(self):
        history = parse_history(document(labs=[lab("03-02", 91, unit="g/L")]))
        written = json.loads(normalized_history(history, CHICAGO).model_dump_json())
        assert written["hemoglobin"] == [lab("03-02T18:00:00Z", 9.1, unit="g/dL")]
        assert (written["as_of"], written["stays"][0]["index"]) == ("2026-03-11T17:00:00Z", True)


@pytest.mark.parametrize(
    ("values", "unit", "warns"),
    [
        ((7.9, 5.2, 5.6, 5.8), "g/dL", True),
        ((5.8,), "g/dL", True),
        ((7.9, 5.2, 5.6, 5.8), "mmol/L", False),
        ((12.1, 6.4, 6.9, 7.2), "g/dL", False),
        ((6.8, 7.9, 8.4), "g/dL", False),
        ((7.0,), "g/dL", False),
    ],
)
def test_values_that_all_look_molar_warn(values, unit, warns):
    labs = [lab(f"03-0{day + 2}T06:00", value, unit=unit) for day, value in enumerate(values)]
    assert ("hemoglobin_looks_molar" in codes(timeline_of(labs=labs))) == warns
