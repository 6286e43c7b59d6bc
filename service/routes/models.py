"""Model cards."""

from fastapi import APIRouter, Request

from hemocast.card import ModelCard
from hemocast.documents import ModelList
from hemocast.errors import StoreUnavailableError
from service.http.access import Identified
from service.replica.runtime import Runtime, runtime_of

router = APIRouter(tags=["Models"])


@router.get("/v1/models")
async def list_models(request: Request, caller: Identified) -> ModelList:
    """The cards of the stored models. While the database is down, only the loaded one's."""
    runtime = runtime_of(request)
    try:
        cards = await runtime.database(runtime.store.models.list)
    except StoreUnavailableError:
        if (loaded := runtime.models.active) is None:
            raise
        cards = [ModelCard.of(loaded)]
    items = [_as_served(runtime, card) for card in cards]
    return ModelList(items=items, active=next((card.id for card in items if card.active), None))


@router.get("/v1/models/{model_id}")
async def get_model(request: Request, caller: Identified, model_id: str) -> ModelCard:
    """One model's cohort, specification, diagnostics and validation."""
    runtime = runtime_of(request)
    try:
        card = await runtime.database(runtime.store.models.card, model_id)
    except StoreUnavailableError:
        if (loaded := runtime.models.active) is None or loaded.id != model_id:
            raise
        card = ModelCard.of(loaded)
    return _as_served(runtime, card)


def _as_served(runtime: Runtime, card: ModelCard) -> ModelCard:
    """The database's active model is not the one that answers if this replica has refused it."""
    loaded = runtime.models.active
    return card.model_copy(update={"active": loaded is not None and loaded.id == card.id})
