"""The stored histories, forecast again by a candidate model."""

import sys
from collections.abc import Sequence

from hemocast.compute.parallel import runner
from hemocast.errors import InputError
from hemocast.history import Options
from hemocast.model import FittedModel
from hemocast.normalize import build_timeline
from sampler.forecaster import Forecaster
from training.monitoring.served import Served, read_answer
from training.validation.predictions import Predictions


def replay(
    model: FittedModel, served: Sequence[Served], workers: int | None
) -> list[Predictions | None]:
    """None for a history that the model refuses."""
    with runner(workers=workers) as run:
        answers = list(run.map(_replay_one, served, Forecaster(model)))
    refusals = [answer for answer in answers if isinstance(answer, InputError)]
    # So many refusals are a mismatch of model and feed, and not a few odd records.
    if 2 * len(refusals) > len(answers):
        raise refusals[0]
    return [None if isinstance(answer, InputError) else answer for answer in answers]


def _replay_one(forecaster: Forecaster, served: Served) -> Predictions | InputError:
    rules, any_size = forecaster.model.rules, sys.maxsize
    # The same random numbers as were served, so that a difference is the models' own.
    asked = served.history.options
    options = Options(
        seed=asked.seed, trajectories=asked.trajectories, horizon_days=asked.horizon_days
    )
    try:
        timeline = build_timeline(
            served.history, max_stays=any_size, max_labs=any_size, rules=rules
        )
        forecast = forecaster.forecast(timeline, options)
    except InputError as refusal:
        return refusal
    return read_answer(forecast, served.followed)
