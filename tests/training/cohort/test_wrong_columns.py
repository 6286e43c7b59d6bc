import numpy as np

from sampler.specification import Scale
from training.cohort.wrong_columns import wrong_scale


def test_a_logarithmic_scale_is_judged_as_a_logarithm():
    scale = Scale(low=0.01, high=5000, centre=400, spread=0.8, log_offset=0.0)
    values = np.random.default_rng(1).lognormal(np.log(430), 0.8, 500)
    assert list(wrong_scale("extra.bnp", values, scale)) == []
    (suspicion,) = wrong_scale("extra.bnp", values / 1000, scale)
    assert "expects about 400." in suspicion.message
