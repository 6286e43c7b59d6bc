from dataclasses import replace

import matplotlib
import numpy as np
import pytest

from hemocast.errors import DamagedModelError
from tests.training.interpretation.models import first_format
from training.interpretation.draws import draws_by_chain, to_arviz

# ArviZ announces its next version on import, and its plots call what Matplotlib has deprecated.
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")


def with_chains(model, divergent):
    return replace(model, arrays={**model.arrays, "divergent": divergent})


def test_a_model_of_the_first_format_is_one_chain_on_the_cards_scale():
    model = first_format()
    posterior = to_arviz(model).posterior
    assert dict(posterior.sizes) == {"chain": 1, "draw": len(model.arrays["draws"])}
    for row in model.diagnostics["parameters"]:
        # The card averages every sweep, and the file keeps a sample of them.
        error = row["sd"] / np.sqrt(min(row["ess_bulk"], posterior.sizes["draw"]))
        assert float(posterior[row["name"]].mean()) == pytest.approx(row["mean"], abs=5 * error)


def test_arviz_sees_the_chains_and_their_divergences():
    import arviz

    model = first_format()
    draws, divergent = model.arrays["draws"].copy(), np.zeros((4, len(model.arrays["draws"]) // 4))
    draws[: len(draws) // 4, model.specification["parameters"].index("death.age")] += 5
    divergent[2, 7] = 1
    data = to_arviz(with_chains(replace(model, arrays={**model.arrays, "draws": draws}), divergent))

    rhat = arviz.summary(data, var_names=["death.age", "stay.mean[1]"])["r_hat"].astype(float)
    assert rhat["death.age"] > 1.3
    assert rhat["stay.mean[1]"] < 1.1
    assert np.argwhere(data.sample_stats["diverging"].values).tolist() == [[2, 7]]
    matplotlib.use("agg")
    arviz.plot_trace(data, var_names=["death.age"])
    matplotlib.pyplot.close("all")


def test_chains_that_do_not_fit_the_draws_are_refused():
    with pytest.raises(DamagedModelError, match="do not divide"):
        draws_by_chain(with_chains(first_format(), np.zeros((3, 7))))
