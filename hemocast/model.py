"""A fitted model as it is stored: JSON documents and plain arrays, with no patient's data."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hemocast.errors import InputError, ModelError
from hemocast.forecast import IntendedUse, ModelReference
from hemocast.timeline import NO_GAP, Rules


@dataclass(frozen=True, eq=False, repr=False)
class FittedModel:
    """The posterior draws, and everything needed to forecast from them and to judge them."""

    preset: str
    intended_use: IntendedUse
    created_at: datetime
    specification: Mapping[str, Any]
    cohort: Mapping[str, Any]
    """Aggregates only: `patients`, `stays`, `labs`, `deaths`, and summaries of covariates."""
    diagnostics: Mapping[str, Any]
    """`converged`, `max_rhat`, `min_ess_bulk`, `chains`, `draws` and `parameters`: a list of
    `name`, `mean`, `sd`, `lower`, `upper`, `rhat`, `ess_bulk` and `ess_tail`."""
    arrays: Mapping[str, NDArray[Any]]
    """Posterior draws and basis tables, as float32 or float64."""
    notice: str | None = None
    """A caution that goes with the card and with every answer."""
    credit: str | None = None
    """The source and licence of the training data."""
    validation: Mapping[str, Any] | None = None

    def __repr__(self) -> str:
        facts = [
            f"{self.cohort.get('patients', 0):,} patients",
            "converged" if self.diagnostics.get("converged") else "NOT CONVERGED",
            "with a validation" if self.validation else "not validated",
            *(["a demonstration"] if self.intended_use == "demonstration" else []),
        ]
        return f"<{type(self).__name__} {self.id}: {', '.join(facts)}>"

    @cached_property
    def id(self) -> str:
        """A digest of what determines the forecasts, so one id always means the same numbers."""
        digest = hashlib.sha256(
            json.dumps([self.specification, self.cohort], sort_keys=True).encode()
        )
        for name, array in sorted(self.arrays.items()):
            digest.update(f"{name}{array.dtype.str}{array.shape}".encode())
            digest.update(np.ascontiguousarray(array).tobytes())
        return f"{self.preset}-{digest.hexdigest()[:12]}"

    @cached_property
    def rules(self) -> Rules:
        """Those that made its training timelines, and so must make any that it forecasts from."""
        stated = self.specification.get("rules")
        try:
            return NO_GAP if stated is None else Rules(**stated)
        except (TypeError, InputError) as error:
            raise ModelError(f"The rules of {self.id} cannot be applied: {error}") from None

    @property
    def converged(self) -> bool:
        return bool(self.diagnostics["converged"])

    @property
    def reference(self) -> ModelReference:
        return ModelReference(
            id=self.id, preset=self.preset, intended_use=self.intended_use, notice=self.notice
        )
