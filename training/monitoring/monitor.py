"""Monitoring from end to end: the content of monitoring.json."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from typing import Literal

import numpy as np

from hemocast import __version__
from hemocast.card import ModelCard
from hemocast.errors import ModelNotFoundError
from hemocast.model import FittedModel
from hemocast.store import Store
from hemocast.store.access_log import Access
from training.cohort.checks import check_cohort
from training.cohort.member import Cohort
from training.monitoring import inputs
from training.monitoring.alarms import FALSE_ALARM_RATE, FEED_SHARES, Stream, Watch, watch
from training.monitoring.cautions import cautions, miscalibration
from training.monitoring.cells import count_or_bound, share
from training.monitoring.gather import gather
from training.monitoring.replay import replay
from training.monitoring.scores import score, to_sample
from training.monitoring.served import Served
from training.monitoring.stream import DAY_SECONDS, to_stream
from training.validation.estimate import Document

FORMAT = 1
RECENT = timedelta(days=90)
FEED_SIGNALS = ("no_forecast", *FEED_SHARES)


@dataclass(frozen=True)
class Scope:
    """Which discharges to monitor, and how to group them."""

    end: datetime
    """When the extract was made. Nothing is known of the time after it."""
    since: datetime | None = None
    by: Literal["month", "quarter"] = "month"
    zone: tzinfo = UTC

    def period(self, time: datetime) -> str:
        local = time.astimezone(self.zone)
        return f"{local:%Y-%m}" if self.by == "month" else f"{local.year}-Q{(local.month + 2) // 3}"

    def period_of_day(self, day: float) -> str:
        return self.period(datetime.fromtimestamp(0, UTC) + timedelta(seconds=day * DAY_SECONDS))


def monitor(
    cohort: Cohort,
    store: Store,
    access: Access,
    scope: Scope,
    candidate: FittedModel | None = None,
    workers: int | None = None,
) -> Document:
    """Score the stored forecasts of the cohort's discharges. Each read is logged as `access`."""
    checks = check_cohort(cohort)
    checks.require()
    found = gather(cohort, store, access, scope.since, scope.end)
    scored, replayed = found.served, {}
    if candidate:
        answers = replay(candidate, scored, workers)
        scored = [each for each, answer in zip(scored, answers, strict=True) if answer]
        replayed = {candidate.id: [answer for answer in answers if answer]}
    periods = [scope.period(each.discharge.time) for each in scored]
    scores = score(to_sample(scored, replayed), [each.model_id for each in scored], periods)
    stream = to_stream(found.served, found.missed, scope.end)
    alarms = {name: _alarm(signal, scope, scores) for name, signal in watch(stream).items()}
    windows = _windows(found.served)
    card = _usual_model(store, windows["recent"])
    return {
        "format": FORMAT,
        "hemocast": __version__,
        "created_at": datetime.now(UTC).isoformat(timespec="seconds"),
        "extract": {
            "end": scope.end.astimezone(scope.zone).date().isoformat(),
            "provenance": {True: "synthetic", False: "real", None: "unknown"}[cohort.synthetic],
            "source": cohort.source,
            "credit": cohort.credit,
        },
        "by": scope.by,
        "candidate": candidate.id if candidate else None,
        "alarm": any(alarm["sounding"] for alarm in alarms.values()),
        "false_alarms_a_year": FALSE_ALARM_RATE,
        "alarms": alarms,
        "cautions": [
            *miscalibration(scores),
            *checks.doubts,
            *cautions(cohort, found, len(scored), candidate),
        ],
        **scores,
        "forecasts_not_scored": {
            why: count_or_bound(count) for why, count in found.passed_over.items()
        },
        "feed": _feed(stream, scope),
        "drift": inputs.drift(card, windows)
        if card
        else {"reason": "the model is not in the store"},
        "warnings": inputs.warnings(card, windows),
        "warehouse": inputs.against_warehouse(windows),
    }


def _alarm(signal: Watch, scope: Scope, scores: Document) -> Document:
    labels = np.array([scope.period_of_day(day) for day in signal.day.tolist()])
    began = np.flatnonzero(np.diff(signal.sounding, prepend=False) & signal.sounding)
    # The sum moves with each readmission, so its course is hidden wherever their count is.
    hidden = {
        period
        for model in scores["models"].values()
        for period, row in model["periods"].items()
        if "events" not in row.get("readmission_30", {})
    }
    return {
        "watched": bool(len(labels)),
        "sounding": bool(signal.sounding[-1:].any()),
        "began": labels[began].tolist(),
        "sounded_in": sorted(set(labels[signal.sounding].tolist())),
        "highest": {
            period: round(float(signal.level[labels == period].max()), 1)
            for period in sorted(set(labels.tolist()) - hidden)
        },
    }


def _feed(stream: Stream, scope: Scope) -> Document:
    labels = np.array([scope.period_of_day(day) for day in stream.day.tolist()])
    columns = {name: getattr(stream, name) for name in FEED_SIGNALS}
    return {
        period: {
            name: share(column[(labels == period) & ~np.isnan(column)])
            for name, column in columns.items()
        }
        for period in sorted(set(labels.tolist()))
    }


def _windows(served: list[Served]) -> inputs.Windows:
    edge = served[-1].discharge.time - RECENT
    return {
        "earlier": [each for each in served if each.discharge.time <= edge],
        "recent": [each for each in served if each.discharge.time > edge],
    }


def _usual_model(store: Store, served: Sequence[Served]) -> ModelCard | None:
    ((model, _),) = Counter(each.model_id for each in served).most_common(1)
    try:
        return store.models.card(model)
    except ModelNotFoundError:
        return None
