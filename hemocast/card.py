"""A model's card: all that is known of it but the draws."""

from datetime import datetime
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, Field

from hemocast.forecast import IntendedUse
from hemocast.model import FittedModel


class ModelCard(BaseModel):
    """What a model was fitted to, how, and how well it does."""

    model_config = ConfigDict(frozen=True, extra="ignore")

    id: str
    preset: str
    intended_use: IntendedUse
    notice: str | None = Field(description="A caution that also goes with every answer.")
    credit: str | None = Field(description="The source and licence of the training data.")
    created_at: datetime
    active: bool = Field(False, description="It answers the requests that name no model.")
    cohort: dict[str, Any] = Field(description="Aggregates of the training cohort.")
    specification: dict[str, Any]
    diagnostics: dict[str, Any] = Field(description="Convergence, and each parameter's posterior.")
    validation: dict[str, Any] | None = Field(None, description="Null until it is validated.")

    def __repr__(self) -> str:
        return f"<ModelCard {self.id}: {', '.join(type(self).model_fields)}>"

    __str__ = __repr__

    @classmethod
    def of(cls, model: FittedModel) -> Self:
        return cls(
            id=model.id,
            preset=model.preset,
            intended_use=model.intended_use,
            notice=model.notice,
            credit=model.credit,
            created_at=model.created_at,
            cohort=dict(model.cohort),
            specification=dict(model.specification),
            diagnostics=dict(model.diagnostics),
            validation=None if model.validation is None else dict(model.validation),
        )
