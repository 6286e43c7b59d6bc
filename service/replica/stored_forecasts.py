"""Reading and deleting stored forecasts. Nothing is shown unless the read has been logged."""

from hemocast.documents import Deletion, ForecastPage
from hemocast.store import Store
from hemocast.store.access_log import Access
from hemocast.store.forecasts import StoredForecast
from service.auth.credentials import Caller
from service.context import current
from service.gateway import DatabaseGateway
from service.refusals import Refusal


class Records:
    def __init__(self, store: Store, database: DatabaseGateway) -> None:
        self._store = store
        self._database = database

    async def fetch(self, id: str, caller: Caller, action: str = "read") -> StoredForecast:
        access = _access(caller, action, id)

        def read() -> StoredForecast:
            stored = self._existing(id)
            self._store.access_log.add(access, stored.patient_id)
            return stored

        return await self._database(read)

    async def of_patient(
        self, patient_id: str, caller: Caller, limit: int, cursor: str | None
    ) -> ForecastPage:
        access = _access(caller, "list")

        def read() -> ForecastPage:
            before = None if cursor is None else int(cursor)
            page = self._store.forecasts.of_patient(patient_id, limit, before)
            self._store.access_log.add(access, patient_id)
            return ForecastPage(
                items=[stored.summary() for stored in page.forecasts],
                next_cursor=None if page.next_position is None else str(page.next_position),
            )

        return await self._database(read)

    async def delete_patient(self, patient_id: str, caller: Caller) -> Deletion:
        delete = self._store.retention.delete_patient
        return Deletion(**vars(await self._database(delete, patient_id, _access(caller, "delete"))))

    async def delete_forecast(self, id: str, caller: Caller) -> Deletion:
        access = _access(caller, "delete", id)

        def delete() -> Deletion:
            patient_id = self._existing(id).patient_id
            return Deletion(**vars(self._store.retention.delete_forecast(id, patient_id, access)))

        return await self._database(delete)

    def _existing(self, id: str) -> StoredForecast:
        if stored := self._store.forecasts.get(id):
            return stored
        raise Refusal(404, "not_found", "No stored forecast has this id. It may have been deleted.")


def _access(caller: Caller, action: str, forecast_id: str | None = None) -> Access:
    return Access(caller.name, action, forecast_id, current().id)
