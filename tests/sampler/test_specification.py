"""The presets, and a site's TOML file of changes to them."""

import pytest

from hemocast.errors import InputError
from sampler.model.structure import build_structure
from sampler.presets import preset
from sampler.specification import Specification
from tests.sampler.cases import PRESETS, structure_of
from training.specification_file import read_specification

SITE = """\
# Änderungen
preset = "extended"
death = false

[trend]
size = 6

[covariates]
sofa_day1 = false

[covariates."extra.albumin"]
scale = { low = 1.0, high = 6.0 }
acts_on = ["level", "admission"]

[covariates."extra.ward"]
levels = ["süd", "west", "north"]
"""


@pytest.fixture
def read(tmp_path):
    def read(content, preset_name=None):
        path = tmp_path / "site.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_specification(path, preset_name)

    return read


def test_the_paper_preset_is_as_published():
    paper = preset("paper")
    assert (paper.trend.size, paper.stay.size, paper.stay.max_days) == (10, 10, 14)
    assert (paper.lab_variance.shape, paper.lab_variance.scale) == (400001, 100000)
    assert (paper.hemoglobin.low, paper.hemoglobin.high) == (2.2, 20)
    assert not any([paper.death, paper.slow_wander, paper.fast_wander, paper.stay.clock_days])
    highs = [each.scale.high for each in paper.covariates.values() if each.scale]
    assert sorted(highs) == [9, 19, 20, 30, 50, 50, 62, 83, 100, 107]
    assert len(paper.covariates) == 17
    assert all(
        {"level", "admission", "discharge"} <= {*c.acts_on} for c in paper.covariates.values()
    )
    on_recovery = {name for name, each in paper.covariates.items() if "recovery" in each.acts_on}
    assert on_recovery == {"age", "sex", "charlson", "iron_supplement"}


def test_the_papers_priors_share_their_variances_as_published():
    groups = {parameter.name: parameter.group for parameter in structure_of("paper").parameters}
    for one, other in [
        ("level.intercept", "level.age"),
        ("trend.mean[1]", "trend.mean[9]"),
        ("stay.slope[1]", "stay.slope[10]"),
        ("admission.race[asian]", "admission.race[white]"),
    ]:
        assert groups[one] == groups[other]
    for one, other in [
        ("stay.mean[1]", "stay.slope[1]"),
        ("recovery.age", "recovery.charlson"),
        ("admission.age", "discharge.age"),
    ]:
        assert groups[one] != groups[other]


def test_the_default_leaves_race_out():
    assert "race" not in preset("extended").covariates


@pytest.mark.parametrize("name", PRESETS)
def test_a_specification_survives_storage_and_names_each_parameter_once(name):
    assert Specification.model_validate_json(preset(name).model_dump_json()) == preset(name)
    names = structure_of(name).names
    assert len(set(names)) == len(names)


def test_a_site_adds_drops_and_changes(read):
    specification = read(SITE)
    names = set(build_structure(specification).names)
    assert {
        "level.extra.albumin",
        "admission.extra.albumin",
        "discharge.extra.ward[north]",
    } <= names
    assert not names & {
        "discharge.extra.albumin",
        "level.sofa_day1",
        "death.intercept",
        "trend.mean[6]",
    }
    assert specification.trend.variance == preset("extended").trend.variance
    assert read("# nothing") == preset("extended")
    assert read("# nothing", "paper") == read('preset = "paper"') == preset("paper")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_the_file_is_read_as_people_save_it(read, encoding, newline):
    assert read(SITE.replace("\n", newline).encode(encoding)) == read(SITE)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[trend]\nsize = ", ["TOML"]),
        ('preset = "best"', ["preset", "extended"]),
        ("[trend]\nsize = 99", ["trend.size", "24"]),
        ("[trend]\nsise = 6", ["trend.sise"]),
        ("trend = 6", ["trend"]),
        ("covariates = 3", ["covariates"]),
        ("[lab_variance]\nshape = nan", ["lab_variance.shape"]),
        ("[stay.variance]\nscale = -1\nshape = 0", ["stay.variance.scale", "stay.variance.shape"]),
        ("[covariates.charlston]", ["charlston", "did you mean charlson"]),
        ("[covariates.age]\nscale = false", ["covariates.age", "needs a scale"]),
        ("[covariates.surgical]\nscale = { low = 0, high = 1 }", ["surgical", "not a number"]),
        ("[covariates.surgical]\nlevels = ['no', 'yes']", ["surgical"]),
        ("[covariates.sex]\nlevels = ['F', 'M']", ["covariates.sex", "female"]),
        ("[covariates.race]", ["covariates.race", "levels"]),
        ("[covariates.age.scale]\nlow = 200", ["covariates.age.scale", "below high"]),
        ("[covariates.age]\nacts_on = ['mood']", ["covariates.age.acts_on", "level"]),
        ("[covariates.'extra.ward']\nlevels = ['a', 'a']", ["extra.ward", "differ"]),
        ("[covariates.extra.albumin]\nlevels = ['a', 'b']", ['"extra.NAME"']),
        ("[admission]\nfrailty_shape = false", ["frailty_shape"]),
        ("[admission.stay_time]\nsd = 1", ["stay_time"]),
        ("[death.index_stay]\nsd = 1", ["index_stay"]),
        ("home_decay_days = [7, 7]", ["home_decay_days", "differ"]),
        ("home_decay_days = [1, 2, 3, 4]", ["home_decay_days", "3"]),
        ("death = false\n[covariates]\nage = true", ["covariates.age"]),
        ("[slow_wander]\ndays = 20", ["slow_wander.days"]),
        ("[stay]\nmax_days = true", ["stay.max_days"]),
        ("[hemoglobin.low]\nvalue = 3", ["hemoglobin.low"]),
    ],
)
def test_an_error_names_the_file_the_field_and_the_cause(read, text, words):
    with pytest.raises(InputError) as caught:
        read(text)
    assert all(word in str(caught.value) for word in ["site.toml", *words]), caught.value


def test_a_file_that_changes_an_optional_term_need_not_state_all_of_it(read):
    specification = read("[dilution]\nonset_days = 1\n[fast_wander.days]\nmedian = 2")
    assert (specification.dilution.onset_days, specification.dilution.rebound_days) == (1, 2)
    assert (specification.fast_wander.days.median, specification.fast_wander.days.log_sd) == (
        2,
        0.7,
    )


def test_a_count_given_its_own_bounds_enters_as_the_file_says(read):
    text = "[covariates.prior_emergency_visits]\nscale = { low = 0, high = 20, spread = 2 }"
    assert read(text).covariates["prior_emergency_visits"].scale.log_offset is None


def test_a_file_for_another_preset_is_refused(read):
    with pytest.raises(InputError, match=r"'extended' in the file, but 'paper'"):
        read(SITE, "paper")
