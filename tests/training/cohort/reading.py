"""Reading a small invented cohort, with one thing changed."""

import pytest

from hemocast.errors import InputError
from tests.histories import facts_of
from tests.training.cohort.samples import write_tables
from training.cohort.folder import read_cohort
from training.cohort.options import ReadOptions

SMALL = {
    "patients": """\
patient_id,sex,age,follow_up_end,death_date
11,female,58,2027-12-31,
12,male,73,2027-12-31,2026-08-02
""",
    "stays": """\
patient_id,admitted,discharged,icu_days
11,2026-04-13 08:15,2026-04-21 14:00,1.125
11,2026-05-14 19:00,2026-05-18 11:30,0
12,2026-06-17 03:40,2026-06-25 16:20,4
""",
    "hemoglobin": """\
patient_id,time,value
11,2026-04-13 09:00,12.4
11,2026-04-21 05:30,9.8
12,2026-06-17 04:00,11.2
12,2026-06-25 06:10,8.7
""",
}


def read(folder, tables=None, **options):
    return read_cohort(write_tables(folder, tables or {}), options=ReadOptions.of(**options))


def refusal(folder, tables=None, **options):
    with pytest.raises(InputError) as caught:
        read(folder, tables, **options)
    return str(caught.value)


def contents(cohort):
    return [facts_of(member.timeline()) for member in cohort.members]


def with_column(tables, name, heading, *cells, delimiter=","):
    lines = tables[name].replace(",", delimiter).splitlines()
    rows = zip(lines, (heading, *cells), strict=True)
    return tables | {name: "".join(f"{line}{delimiter}{cell}\n" for line, cell in rows)}


def with_rows(tables, name, *rows):
    return tables | {name: tables[name] + "".join(f"{row}\n" for row in rows)}


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    """What SMALL must read as."""
    found = contents(read(tmp_path_factory.mktemp("small"), SMALL))
    assert [each["lab_values"] for each in found] == [[12.4, 9.8], [11.2, 8.7]]
    assert [(len(each["admitted"]), each["died"]) for each in found] == [(2, False), (1, True)]
    return found
