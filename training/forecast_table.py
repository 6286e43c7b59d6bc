"""A cohort's forecasts as a table, with a row for each patient."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from pydantic import ValidationError

from hemocast.compute.parallel import runner
from hemocast.errors import InputError, LimitError, Problem
from hemocast.forecast import Forecast, ReadmissionForecast
from hemocast.history import Options
from hemocast.model import FittedModel
from hemocast.parsing.explain import explain
from hemocast.timeline import ANEMIA_THRESHOLD, WINDOW_DAYS
from sampler.forecast.preparation import RISK_DAYS
from sampler.forecaster import Forecaster
from training.cohort.checks import check_cohort
from training.cohort.member import Cohort, Member
from training.validation.candidates import specification_of

Row = dict[str, Any]

_BAND = {"": 0.5, "_lower": 0.05, "_upper": 0.95}
_FIRST: dict[str, type] = {"patient_id": str, "index_discharge": datetime, "as_of": datetime}
_LAST: dict[str, type] = dict.fromkeys(("warnings", "reason", "model", "intended_use"), str)
# A cluster spends about a millisecond on each task, which this many forecasts dwarf.
_CHUNK = 16


@dataclass(frozen=True)
class ForecastTable:
    """It is patient data."""

    columns: Mapping[str, type]
    rows: list[Row]
    """Each has every column, with None for what a patient lacks."""
    doubts: tuple[str, ...]
    """About columns of the cohort that look wrong."""


@dataclass(frozen=True)
class _Request:
    forecaster: Forecaster
    cutoff: float
    options: Mapping[str, Options]
    """For each sex."""
    risk_only: bool


def table_options(given: Mapping[str, Any], max_trajectories: int) -> Options:
    """Check the options of a forecast that bear on a table."""
    if others := given.keys() - {"horizon_days", "trajectories", "seed"}:
        message = "a table takes only horizon_days, trajectories and seed"
        raise InputError(Problem(f"options.{name}", message) for name in sorted(others))
    try:
        options = Options.model_validate({**given, "quantiles": tuple(_BAND.values())})
    except ValidationError as error:
        raise InputError(explain(error, Options)) from None
    if options.trajectories > max_trajectories:
        message = f"must be at most {max_trajectories} (HEMOCAST_MAX_TRAJECTORIES)"
        raise LimitError(Problem("trajectories", message))
    if options.horizon_days < RISK_DAYS[0]:
        raise InputError(Problem("horizon_days", f"must be at least {RISK_DAYS[0]} for a table"))
    return options


def forecast_table(
    model: FittedModel,
    cohort: Cohort,
    cutoff: float,
    options: Options,
    *,
    risk_only: bool = False,
    anemia_thresholds: Mapping[str, float] = ANEMIA_THRESHOLD,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[str], None] = lambda text: None,
) -> ForecastTable:
    """Forecast each patient from what was known `cutoff` days after the index discharge."""
    if not 0 <= cutoff <= WINDOW_DAYS:
        raise InputError(Problem("cutoff", f"must be a day from 0 to {WINDOW_DAYS:g}"))
    cohort = cohort.under(model.rules)
    members, checks = cohort.members, check_cohort(cohort, specification_of(model))
    # Today's discharges have no follow-up yet, and need none.
    checks.require(outcomes=False)
    by_sex = {
        sex: options.model_copy(update={"anemia_threshold": options.anemia_threshold or threshold})
        for sex, threshold in anemia_thresholds.items()
    }
    request = _Request(Forecaster(model), float(cutoff), by_sex, risk_only)
    chunks = (members[first : first + _CHUNK] for first in range(0, len(members), _CHUNK))
    rows: list[Row] = []
    with runner(scheduler, workers) as run:
        for answers in run.map(_rows, chunks, request):
            rows += answers
            progress(f"Forecasting patient {len(rows):,} of {len(members):,}")
    numbers = next((row for row in rows if row["reason"] is None), None)
    if numbers is None:
        cause = rows[0]["reason"]
        raise InputError(Problem("cohort", f"no patient got a forecast; the first: {cause}"))
    columns = _FIRST | {name: float for name in numbers if name not in _FIRST | _LAST} | _LAST
    labels = {"model": model.id, "intended_use": model.intended_use}
    rows = [dict.fromkeys(columns) | row | labels for row in rows]
    return ForecastTable(columns, rows, checks.doubts)


def _rows(request: _Request, members: tuple[Member, ...]) -> list[Row]:
    forecaster, rows = request.forecaster, []
    compute = forecaster.readmission_risk if request.risk_only else forecaster.forecast
    for member in members:
        whole = member.timeline()
        row: Row = {"patient_id": whole.patient_id, "index_discharge": whole.index_discharge}
        try:
            forecast = compute(member.timeline_at(request.cutoff), request.options[whole.sex])
        except InputError as refusal:
            has_died = whole.died and whole.end <= request.cutoff
            row["reason"] = f"died by day {request.cutoff:g}" if has_died else str(refusal)
        else:
            codes = dict.fromkeys(warning.code for warning in forecast.warnings)
            row |= {"as_of": forecast.as_of, "warnings": " ".join(codes), "reason": None}
            row |= _numbers(forecast)
        rows.append(row)
    return rows


def _numbers(forecast: ReadmissionForecast) -> Iterator[tuple[str, float | None]]:
    events = {"readmission": forecast.readmission, "death": forecast.death or []}
    if isinstance(forecast, Forecast):
        events["recovery"] = forecast.recovery.within
    for event, risks in events.items():
        for risk in risks:
            for suffix, value in zip(
                _BAND, (risk.probability, risk.lower, risk.upper), strict=True
            ):
                yield f"{event}_{risk.within_days}{suffix}", value
    if isinstance(forecast, Forecast):
        for day in (risk.within_days for risk in forecast.readmission):
            for suffix, level in _BAND.items():
                yield f"hemoglobin_{day}{suffix}", forecast.trajectory.quantiles[str(level)][day]
            yield f"anemic_{day}", forecast.trajectory.p_anemic[day]
