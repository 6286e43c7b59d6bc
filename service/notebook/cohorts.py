"""Cohorts from a folder or from data frames."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hemocast.errors import InputError, Problem, extras_explained
from hemocast.settings import load_settings
from service.progress import tell

if TYPE_CHECKING:
    from training.cohort.member import Cohort
    from training.cohort.options import ReadOptions


@extras_explained()
def read_cohort(path: str | os.PathLike[str], **options: Any) -> "Cohort":
    """Read a folder of `patients`, `stays` and `hemoglobin`, and apply the inclusion rules.

    `options` are the command line's: `time_zone`, `date_order`, `encoding`, `min_index_labs`,
    `unit`, `columns`, `skip_bad_rows`, `max_skipped`, `left_out`, `accept_columns` and
    `transfer_gap_hours`.
    """
    from training.cohort import folder

    return _announced(folder.read_cohort(Path(path), options=_options(options)), str(path))


@extras_explained()
def cohort_from_frames(
    patients: object,
    stays: object,
    hemoglobin: object,
    *,
    source: str | None = None,
    synthetic: bool | None = None,
    credit: str | None = None,
    **options: Any,
) -> "Cohort":
    """The same from three pandas or polars frames, in which NaN, NA and null mean unknown.

    `source`, `synthetic` and `credit` go on a model's card and into reports. `options` are those
    of `read_cohort`.
    """
    from training.cohort.folder import cohort_from_rows
    from training.cohort.provenance import Provenance, amended

    provenance = amended(Provenance(), source=source, synthetic=synthetic, credit=credit)
    cohort = cohort_from_rows(patients, stays, hemoglobin, _options(options), provenance)
    return _announced(cohort, "patients")


def as_cohort(given: object) -> "Cohort":
    from training.cohort.member import Cohort

    if isinstance(given, str | os.PathLike):
        return read_cohort(given)
    if not isinstance(given, Cohort):
        message = f"is a {type(given).__name__}; make one with read_cohort or cohort_from_frames"
        raise InputError(Problem("cohort", message))
    return given


def _options(given: dict[str, Any]) -> "ReadOptions":
    from training.cohort.options import ReadOptions

    given.setdefault("zone", given.pop("time_zone", None) or load_settings().zone)
    return ReadOptions.of(**given)


def _announced(cohort: "Cohort", name: str) -> "Cohort":
    tell(*cohort.notes)
    tell(*(f"Patients left out, {reason}: {n:,}." for reason, n in cohort.excluded.items()))
    cohort.require_members(name)
    return cohort
