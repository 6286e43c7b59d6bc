"""Real forecasts of the starter model, for patients who strain a page's layout."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import cache

from hemocast.archive import starter_model
from hemocast.forecast import Explanation, Factor, Notice, Reference, Unknown
from hemocast.history import Options, parse_history
from hemocast.normalize import build_timeline
from hemocast.settings import Settings
from sampler.forecaster import Forecaster
from service.pages.subject import Subject
from service.prediction import completed_for_page

DISCHARGE = datetime(2026, 4, 20, 2, tzinfo=UTC)
MARKUP = "<script>alert(1)</script>\"'><img src=x onerror=alert(2)>$x^{$&amp;"


def at(day):
    return (DISCHARGE + timedelta(days=day)).isoformat()


def stay(admitted, discharged, **fields):
    end = {} if discharged is None else {"discharged": at(discharged)}
    return {"admitted": at(admitted), **end, **fields}


def labs(values_by_day):
    return [{"time": at(day), "value": value} for day, value in values_by_day.items()]


def history(**changes):
    return {
        "patient": {"id": "P-17", "sex": "male", "age": 64.8},
        "stays": [stay(-50, -46), stay(-8, 0, icu_days=3)],
        "hemoglobin": labs({-49: 13.4, -7.9: 11.6, -6: 8.2, -3: 8.6, -0.5: 8.9}),
        **changes,
    }


@cache
def _forecaster():
    return Forecaster(starter_model())


def subject(*, risks_only=False, **changes):
    parsed = parse_history(history(**changes))
    timeline = build_timeline(parsed)
    forecast = _forecaster().readmission_risk if risks_only else _forecaster().forecast
    made = forecast(timeline, parsed.options)
    shown = completed_for_page(_forecaster(), made, timeline, parsed.options, Settings())
    return Subject(shown, timeline)


def completed(shown):
    return completed_for_page(_forecaster(), shown.forecast, shown.timeline, Options(), Settings())


def at_site(original, **settings):
    return replace(original, settings=Settings(**settings))


def explanation(*effects, unknown="Kidney disease"):
    """The same labels and effects for readmission and for recovery."""
    factors = [Factor(factor="any", label=label, effect=effect) for label, effect in effects]
    return Explanation(
        readmission=factors,
        recovery=factors,
        readmission_within_days=30,
        recovery_within_days=90,
        typical_readmission=0.15,
        typical_recovery=0.5,
        unknown=Unknown(factor="any", label=unknown, outcome="readmission", lower=0.2, upper=0.31),
    )


def reference(percentile):
    return Reference(within_days=30, mean=0.19, percentile=percentile, patients=500)


def with_forecast(original, **changes):
    return replace(original, forecast=original.forecast.model_copy(update=changes))


def with_trajectory(original, **changes):
    return with_forecast(original, trajectory=original.trajectory.model_copy(update=changes))


def _with_nulls():
    original = subject()
    quantiles = {
        level: [None if 20 <= day < 60 or day > 200 else value for day, value in enumerate(series)]
        for level, series in original.trajectory.quantiles.items()
    }
    return with_trajectory(original, quantiles=quantiles)


def _crowded(length):
    notices = [
        Notice(
            code=f"kind_{number % 30}",
            message=f"Note {number}: " + "WORDY " * length,
            left_out=number < 2,
        )
        for number in range(60)
    ]
    original = subject(
        patient={"id": "W" * 256, "sex": "female", "age": 80},
        stays=[stay(-8, 0, icu_days=3), stay(100, None)],
        as_of=at(104),
    )
    model = original.forecast.model.model_copy(update={"notice": "Take great care. " * 30})
    label = "A site's own wordy covariate " * 4
    why = explanation(*[(label, 0.3)] * 5, unknown=label)
    crowded = with_forecast(
        original, warnings=notices, model=model, explanation=why, reference=reference(80)
    )
    rule = {"hemoglobin_unit": "mmol/L", "recheck_below": 6.2, "recheck_risk": 0.99}
    return at_site(crowded, cds_warning_risk=0.125, material_death_risk=0, **rule)


_MAKERS = {
    "usual": subject,
    "in g/L": lambda: at_site(subject(), hemoglobin_unit="g/L", recheck_below=80, recheck_risk=0.1),
    "no labs": lambda: subject(hemoglobin=[], stays=[stay(-0.2, 0)]),
    "35 stays": lambda: subject(
        stays=[stay(-20 * k - 6, -20 * k, icu_days=int(k == 0)) for k in range(-17, 18)],
        hemoglobin=labs({1.5 * k - 345: 7 + (k * 7 % 40) / 10 for k in range(455)}),
    ),
    "extreme labs": lambda: subject(hemoglobin=labs({-7: 2.5, -1: 24})),
    "in hospital again": lambda: subject(
        stays=[stay(-8, 0, icu_days=3), stay(40, None)], as_of=at(42)
    ),
    "one day": lambda: subject(options={"horizon_days": 1}),
    "45 days": lambda: subject(options={"horizon_days": 45}),
    "two years": lambda: subject(options={"horizon_days": 730}),
    "other quantiles": lambda: subject(options={"quantiles": [0.025, 0.1, 0.9, 0.975]}),
    "one quantile": lambda: subject(options={"quantiles": [0.3]}),
    "risks only": lambda: subject(risks_only=True),
    "risks only, 3 days": lambda: subject(risks_only=True, options={"horizon_days": 3}),
    "no death state": lambda: with_trajectory(with_forecast(subject(), death=None), p_dead=None),
    "null series": _with_nulls,
    "many short warnings": lambda: _crowded(2),
    "many long warnings": lambda: _crowded(90),
}
CASES = tuple(_MAKERS)


@cache
def case(name):
    return _MAKERS[name]()
