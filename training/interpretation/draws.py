"""A model's stored draws, by chain and by name."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hemocast.errors import DamagedModelError
from hemocast.model import FittedModel
from sampler.forecast.preparation import read_posterior
from sampler.simd.lanes import Floats


@dataclass(frozen=True, eq=False)
class ChainDraws:
    values: dict[str, Floats]
    """Chains × draws, as on the card: a variance or a time scale is itself, not its logarithm."""
    divergent: NDArray[np.bool_] | None
    """None for a model of the first format, which kept neither these nor its chains apart."""


def draws_by_chain(model: FittedModel) -> ChainDraws:
    logarithms = {
        parameter.name
        for parameter in read_posterior(model).structure.parameters
        if parameter.is_logarithm
    }
    draws, divergent = model.arrays["draws"].astype(np.float64), model.arrays.get("divergent")
    shape = (1, len(draws)) if divergent is None else divergent.shape
    if len(shape) != 2 or shape[0] * shape[1] != len(draws):
        raise DamagedModelError(f"The draws of {model.id} do not divide among its chains.")
    values = {
        name: (np.exp(column) if name in logarithms else column).reshape(shape)
        for name, column in zip(model.specification["parameters"], draws.T, strict=True)
    }
    return ChainDraws(values, None if divergent is None else divergent.astype(bool))


def to_arviz(model: FittedModel) -> Any:
    """What the installed ArviZ reads: an `InferenceData` before 1.0, and a `DataTree` since."""
    import arviz
    import xarray

    def dataset(variables: dict[str, NDArray[Any]]) -> xarray.Dataset:
        chains, draws = next(iter(variables.values())).shape
        return xarray.Dataset(
            # A slash in a site's column name would be read as a path through the groups.
            {name.replace("/", "∕"): (("chain", "draw"), x) for name, x in variables.items()},
            coords={"chain": np.arange(chains), "draw": np.arange(draws)},
            attrs={"inference_library": "hemocast", "model": model.id},
        )

    draws = draws_by_chain(model)
    groups: dict[str, Any] = {"posterior": dataset(draws.values)}
    if draws.divergent is not None:
        groups["sample_stats"] = dataset({"diverging": draws.divergent})
    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**groups)
    return xarray.DataTree.from_dict(groups)
