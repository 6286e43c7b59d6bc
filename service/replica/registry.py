"""The models that this replica has loaded."""

import asyncio
import logging
import threading
import time
from collections.abc import Sequence
from functools import lru_cache
from importlib import import_module
from typing import TYPE_CHECKING

from hemocast.errors import InputError, ModelError, ModelNotFoundError, Problem
from hemocast.model import FittedModel
from hemocast.store import Store
from hemocast.store.models import Activation
from hemocast.timeline import Rules
from service.gateway import DatabaseGateway
from service.messages import NO_MODEL
from service.metrics import Metrics
from service.prediction import load_forecaster
from service.refusals import unavailable
from service.replica.board import Board

if TYPE_CHECKING:
    from sampler.forecaster import Forecaster

logger = logging.getLogger(__name__)

_OTHER_MODELS_KEPT = 4
_RETRY_REFUSED_SECONDS = 60


class ModelRegistry:
    """A switch replaces one reference, and a request takes it once, so no answer mixes models."""

    def __init__(
        self, store: Store, database: DatabaseGateway, metrics: Metrics, board: Board | None = None
    ) -> None:
        self.starting = True
        self._store = store
        self._database = database
        self._metrics = metrics
        self._board = board or Board()
        self._active: Forecaster | None = None
        self._followed: Sequence[Activation] = ()
        self._retry_at = float("inf")
        self._loading = threading.Lock()
        self._other = lru_cache(_OTHER_MODELS_KEPT)(self._load_other)

    @property
    def active(self) -> FittedModel | None:
        return self._active.model if self._active else None

    async def wait_for_start(self, seconds: float) -> None:
        """Hold a request that came during start-up, which is kinder than refusing it."""
        deadline = time.monotonic() + seconds
        while self.starting and time.monotonic() < deadline:
            await asyncio.sleep(0.05)

    def forecaster(self, id: str | None = None) -> "Forecaster":
        """The active model's, or another's, which may block while it loads."""
        active = self._active
        if active and id in (None, active.model.id):
            return active
        if self.starting:
            raise unavailable("starting", "The service is loading its model and kernels.")
        if id is not None:
            with self._loading:
                return self._other(id)
        self._database.require()
        if self._followed:
            raise ModelError("The active model cannot be loaded; see the log. Activate another.")
        raise unavailable("no_active_model", NO_MODEL, 10)

    def rules(self, id: str | None = None) -> Rules:
        """For reading a record. With no model to be had, the request is refused later on."""
        return self.forecaster(id).model.rules if id or self._active else Rules()

    def follow(self, activations: Sequence[Activation]) -> None:
        """Serve the most recently activated model that loads.

        Looking further back gives a replica that has just started the same model as its peers.
        """
        if activations == self._followed and time.monotonic() < self._retry_at:
            return
        refused = False
        for activation in activations:
            id = activation.model_id
            if refused and self.active and self.active.id == id:
                break
            try:
                self.install(self._store.models.get(id))
                break
            except ModelError as error:
                logger.error("Model refused: %s", error, extra={"fields": {"model": id}})
                refused = True
        self._followed = activations
        self._retry_at = time.monotonic() + _RETRY_REFUSED_SECONDS if refused else float("inf")
        self._metrics.model_refused.set(refused)

    def install(self, model: FittedModel) -> None:
        previous, self._active = self.active, self._load(model)
        self._metrics.show_active(model.id, model.preset, model.intended_use)
        if previous is None or previous.id != model.id:
            fields = {"model": model.id, "notice": model.notice}
            logger.info("Model loaded", extra={"fields": fields})

    def _load(self, model: FittedModel) -> "Forecaster":
        # This import is slow, and need not wait its turn.
        import_module("sampler.forecaster")
        with self._board.compiling():
            return load_forecaster(model)

    def _load_other(self, id: str) -> "Forecaster":
        self._database.require()
        try:
            return self._load(self._store.models.get(id))
        except ModelNotFoundError:
            message = "no stored model has this id; see GET /v1/models"
        except ModelError as error:
            message = str(error)
        raise InputError(Problem("options.model", message))
