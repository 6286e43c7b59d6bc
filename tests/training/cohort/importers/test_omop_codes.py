import pytest

from tests.training.cohort.importers.sources import (
    Omop,
    account,
    covariate,
    excluded,
    readmissions,
)


def test_every_hemoglobin_concept_counts_and_what_resembles_one_is_reported(tmp_path):
    source = Omop(1)
    source.lab(1, 1, 7.1, 3002173)
    source.lab(1, 2, 7.2, 3027484)
    source.lab(1, 3, 5.0, 40762351, 8753)
    source.lab(1, 4, 7.4, 0, measurement_source_value="30350-3")
    source.lab(1, 5, 7.5, 0, measurement_source_concept_id=3000963)
    source.lab(1, 6, 7.6, 51)
    source.concept(51, "Some new name", "LOINC", "97550-8")
    source.lab(1, 7, None, value_source_value="7,7")
    source.lab(1, 8, 5.0, value_source_value="<5")
    source.lab(1, 9, 7.9, 0, 0, measurement_source_value="Hämoglobin (POCT)")
    source.lab(1, 9, 7.9, 52)
    source.concept(52, "Haemoglobin estimation", "SNOMED")
    source.lab(1, 9, 7.9, 53)
    source.lab(1, 9, 6.8, 54)
    source.concept(54, "Protein in serum", "LOINC")
    source.lab(1, 9, 6.1, 0, 8554, measurement_source_value="Hemoglobin A1c")
    members, tally = source.imported(tmp_path)
    assert members[1].timeline().lab_values[2:].tolist() == [7.1, 7.2, 8.055, 7.4, 7.5, 7.6, 7.7]
    reported = {why.rpartition(": ")[2]: n for (_, why), n in tally.left_out.items()}
    del reported["the patient had no intensive care"], reported["no stay in intensive care"]
    assert reported == {"52, Hämoglobin (POCT)": 2, "53": 1, "a bound, not a value": 1}


def test_the_unit_option_serves_only_values_that_state_none(tmp_path):
    source = Omop(1)
    source.lab(1, 1, 81, unit=0)
    source.lab(1, 2, 82, unit=8554)
    source.lab(1, 3, 83, 40762351, unit=0)
    members, tally = source.imported(tmp_path)
    assert (len(members[1].history.hemoglobin), "--unit" in account(tally)) == (2, True)
    members, _ = source.imported(tmp_path, unit="g/L")
    assert members[1].timeline().lab_values.tolist() == [10.5, 9.5, 8.1]


def diagnosed():
    source = Omop(*range(1, 8))
    source.condition(1, "84114007", 61, 61)
    source.condition(1, "433144002", 62, 62)
    source.condition(2, "C10FJ", 71, 201820)
    source.condition(2, "G3011", 45_440_000, 63)
    source.condition(3, "V45.1", 45_590_000)
    source.condition(4, "V45.1", 44_830_000)
    source.condition(5, "N18.4", 81, 62)
    source.condition(5, "94222008", 64, 64)
    source.condition(6, "E11.2† N08.3*")
    source.condition(6, "C78.0", condition_status_source_value="Ruled out")
    source.condition(7, "38341003", 65, 65)
    return source


def test_with_no_vocabulary_a_doubtful_code_leaves_the_score_unknown(tmp_path):
    members, tally = diagnosed().imported(tmp_path)
    assert covariate(members, "charlson") == dict.fromkeys(range(1, 8)) | {4: 2, 6: 2}
    assert (covariate(members, "renal_disease")[5], covariate(members, "other_cancer")[5]) == (
        True,
        None,
    )
    assert "give the concept and concept_ancestor tables (5)" in account(tally)


def test_the_sites_vocabulary_settles_every_code(tmp_path):
    source = diagnosed()
    for ancestor, descendant in (
        (316139, 61),
        (4030518, 62),
        (4329847, 63),
        (432851, 64),
        (65, 65),
    ):
        source.below(ancestor, descendant)
    source.concept(71, "Insulin treated diabetes", "Read", "C10FJ00")
    source.concept(45_590_000, "Passenger hurt by a train", "ICD10", "V45.1")
    members, _ = source.imported(tmp_path)
    assert covariate(members, "charlson") == {1: 3, 2: 2, 3: 0, 4: 2, 5: 8, 6: 2, 7: 0}


def test_read_codes_elsewhere_cast_doubt_on_those_that_look_like_icd(tmp_path):
    source = Omop(1, 2, 3)
    source.condition(1, "C1090", concept=5)
    source.condition(2, "G30..", concept=6)
    source.condition(3, "I50.9", concept=7)
    assert covariate(source.imported(tmp_path)[0], "charlson") == {1: None, 2: None, 3: 1}


def test_icd_codes_need_no_dot_where_there_are_no_read_codes(tmp_path):
    source = Omop(1, 2)
    for person, code in ((1, "I21A1"), (1, "E1122"), (2, "C109J")):
        source.condition(person, code, concept=5)
    assert covariate(source.imported(tmp_path)[0], "charlson") == {1: 3, 2: None}


def test_vocabularies_are_read_as_ohdsi_publishes_them(tmp_path):
    source = Omop(1)
    source.condition(1, "local", 91, 0)
    (tmp_path / "CONCEPT.csv").write_text(
        "concept_id\tconcept_name\tdomain_id\tvocabulary_id\tconcept_code\n"
        '90\t"Pins and needles\tCondition\tSNOMED\t1\n'
        "91\tHeart failure\tCondition\tICD10GM\tI50.9\n"
        '92\tA wound of 2"\tCondition\tSNOMED\t2\n'
    )
    assert covariate(source.imported(tmp_path)[0], "charlson") == {1: 1}


def test_an_emergency_visit_that_runs_into_a_stay_makes_it_an_emergency(tmp_path):
    source = Omop(1, 2, 3, 6)
    source.visit(1, -8.25, -8, 9203)
    source.visit(2, -8, -8, 9203, visit_start_datetime=None, visit_end_datetime=None)
    source.visit(3, -11, -10.5, 9203)
    source.survivor(4)["admitted_from_concept_id"] = 8870
    source.detail(source.survivor(5), -8, -7.8, 9203)
    members, _ = source.imported(tmp_path / "with")
    assert covariate(members, "emergency") == {
        1: True,
        2: True,
        3: False,
        4: True,
        5: True,
        6: False,
    }
    assert covariate(members, "prior_emergency_visits") == dict.fromkeys(range(1, 7), 0) | {3: 1}
    assert covariate(Omop(1).imported(tmp_path / "without")[0], "emergency") == {1: None}


def test_races_follow_the_hierarchy_and_unknown_is_not_other(tmp_path):
    races = {
        (0, ""): None,
        (8552, "Unknown"): None,
        (0, "Declined"): None,
        (0, "2"): None,
        (0, "Black"): "african_american",
        (38003599, "2"): "african_american",
        (38003600, ""): "african",
        (38003579, "Chinese"): "asian",
        (38003614, ""): "white",
        (8557, ""): "other",
    }
    source = Omop()
    for person, (concept, written) in enumerate(races):
        source.survivor(person, race_concept_id=concept, race_source_value=written)
    assert covariate(source.imported(tmp_path)[0], "race") == dict(enumerate(races.values()))


def test_visits_are_known_by_their_ancestors_and_the_rest_are_reported(tmp_path):
    source = Omop(1, 2, 3, 4)
    source.visit(1, 10, 12, 41)
    source.below(9201, 41)
    source.visit(2, 10, 12, 42)
    source.visit(3, 10, 11, 581385)
    source["visit_detail"][-1]["visit_detail_concept_id"] = 43
    source.below(32037, 43)
    source.survivor(5)
    source["visit_detail"][-1].update(visit_detail_concept_id=0, care_site_id=7)
    source.add("care_site", care_site_id=7, care_site_name="4 West MICU")
    members, tally = source.imported(tmp_path)
    assert {key: readmissions(it) for key, it in members.items()} == {
        1: [10],
        2: [],
        3: [10],
        4: [],
    }
    assert "whether visit concept 42 is a stay" in account(tally)
    assert (
        "named like intensive care, but not so in the mapping: concept 0 at care site 7"
        in account(tally)
    )
    assert excluded(tally)["5"] == "no stay in intensive care"


@pytest.mark.parametrize("change", [{"visit_occurrence_id": None}, {"visit_occurrence_id": 777}])
def test_intensive_care_that_names_no_visit_is_placed_by_its_time(tmp_path, change):
    source = Omop(1)
    source["visit_detail"][0].update(change)
    assert covariate(source.imported(tmp_path)[0], "icu_days") == {1: 2}


def test_a_coded_transfer_is_no_readmission(tmp_path):
    source = Omop()
    ends = {1: (38004279, 0), 2: (0, 8717), 3: (581476, 8717), 4: (0, 0)}
    for person, (sent_to, came_from) in ends.items():
        source.survivor(person)["discharged_to_concept_id"] = sent_to
        source.visit(person, 1, 4, admitted_from_concept_id=came_from)
    members, _ = source.imported(tmp_path)
    assert [readmissions(member) for member in members.values()] == [[], [], [1], [1]]
    assert covariate(members, "index_hospital_days") == {1: 12, 2: 12, 3: 8, 4: 8}
