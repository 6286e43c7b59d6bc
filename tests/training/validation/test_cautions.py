"""The caution for follow-up that a method can guess."""

from types import SimpleNamespace

import numpy as np
import pytest

from tests.sampler.cases import record
from training.validation.cautions import _start_foretells_loss


@pytest.mark.parametrize("shares_its_dates", [True, False])
def test_an_extract_between_two_dates_is_noticed(shares_its_dates):
    discharges = np.linspace(10, 720, 200)
    losses = discharges if shares_its_dates else np.random.default_rng(0).permutation(discharges)
    timelines = [
        record([(-5, 0)], start=max(-day, -365), end=min(730 - loss, 365))
        for day, loss in zip(discharges, losses, strict=True)
    ]
    assert _start_foretells_loss(SimpleNamespace(timelines=timelines)) == shares_its_dates
