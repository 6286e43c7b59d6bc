"""A hospital in miniature: histories go to the store as the service would put them there."""

import uuid
from dataclasses import replace
from datetime import timedelta

from hemocast.history import Lab, Options, parse_history
from hemocast.normalize import build_timeline, normalized_history
from hemocast.store.forecasts import StoredForecast
from service.prediction import predict, serialize

MMOL_PER_L = 0.6206
QUICK = Options(trajectories=100, horizon_days=30)


def sent(member, days=0.0, **changes):
    """The history as the EHR has it, some days after the index discharge."""
    as_of = member.timeline().index_discharge + timedelta(days=days)
    history = normalized_history(member.follow_up.history.model_copy(update={"as_of": as_of}))
    return history.model_copy(update={"options": QUICK, **changes})


def without_labs(history):
    return history.model_copy(update={"hemoglobin": ()})


def rescaled(history, factor):
    """Its values in another unit, still labelled g/dL. Raises InputError as the service would."""
    document = history.model_dump(mode="json", exclude_none=True)
    for lab in document["hemoglobin"]:
        lab["value"] *= factor
    return parse_history(document)


def serve(store, forecaster, history, kind="forecast", made=timedelta(0)):
    """Store a forecast, computed `made` after its start."""
    forecast = predict(forecaster, build_timeline(history), history.options, kind)
    record = StoredForecast(
        id=str(uuid.uuid4()),
        created_at=history.as_of + made,
        caller="ehr",
        request_id=None,
        channel="api",
        kind=kind,
        model_id=forecaster.model.id,
        seed=history.options.seed,
        release="0",
        history_json=history.model_dump_json(exclude_none=True).encode(),
        body=serialize(forecast),
    )
    store.forecasts.add(record, history.patient.id)
    return forecast


def discharged_on(member, time):
    """The same patient, moved along the calendar."""
    shift, history = time - member.timeline().index_discharge, member.history

    def moved(moment):
        return moment and moment + shift

    stays = tuple(
        stay.model_copy(
            update={"admitted": moved(stay.admitted), "discharged": moved(stay.discharged)}
        )
        for stay in history.stays
    )
    labs = tuple(Lab(moved(lab.time), lab.value) for lab in history.hemoglobin)
    changes = {"stays": stays, "hemoglobin": labs, "history_start": moved(history.history_start)}
    return replace(
        member,
        history=history.model_copy(update=changes),
        follow_up_end=moved(member.follow_up_end),
        death_date=moved(member.death_date),
    )
