"""One serving process. The supervisor runs this module, and sends it connections on a channel."""

import asyncio
import gc
import json
import os
import signal
import socket
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import uvicorn

from hemocast.errors import HemocastError
from hemocast.settings import load_settings
from service.logs import configure_logging
from service.replica.board import Board
from service.replica.merged_metrics import keep_in_files
from service.replica.runtime import Runtime
from service.server import configure_server


class Worker(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, channel: socket.socket) -> None:
        super().__init__(config)
        self._runtime: Runtime = config.app.state.runtime  # type: ignore[union-attr]
        self._row = self._runtime.board.own
        self._channel = channel
        self._adopting: set[asyncio.Task[None]] = set()

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets=[])
        if not self.started:
            return
        row = self._row

        class Counted(self.config.http_protocol_class):  # type: ignore[name-defined,misc]
            def connection_lost(self, error: Exception | None) -> None:
                row.closed_connections += 1
                super().connection_lost(error)

        self._protocol_class = Counted
        self._channel.setblocking(False)
        asyncio.get_running_loop().add_reader(self._channel, self._receive)
        row.pid, row.is_accepting = os.getpid(), True

    async def on_tick(self, counter: int) -> bool:
        self._row.beats += 1
        self._row.cannot_store = self._row.has_started and not self._runtime.can_store
        self._runtime.metrics.refresh()
        return await super().on_tick(counter)

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._row.is_accepting = False
        asyncio.get_running_loop().remove_reader(self._channel)
        # From here on, the supervisor finds that it must choose another process.
        with suppress(OSError):
            self._channel.shutdown(socket.SHUT_RD)
        self._receive()
        # A connection whose request has not been read yet would be closed as idle.
        await asyncio.gather(*self._adopting, asyncio.sleep(0.05))
        await super().shutdown()

    def _receive(self) -> None:
        while True:
            try:
                message, descriptors, _, _ = socket.recv_fds(self._channel, 1, 1)
            except BlockingIOError:
                return
            except ConnectionError:
                message = b""
            if not message:
                # The supervisor is stopping, or was killed.
                asyncio.get_running_loop().remove_reader(self._channel)
                self.should_exit = True
                return
            if descriptors:
                task = asyncio.create_task(self._adopt(socket.socket(fileno=descriptors[0])))
                self._adopting.add(task)
                task.add_done_callback(self._adopting.discard)
            else:  # This process has too many open, so the system closed it.
                self._row.closed_connections += 1

    async def _adopt(self, connection: socket.socket) -> None:
        def protocol() -> Any:
            return self._protocol_class(
                config=self.config, server_state=self.server_state, app_state=self.lifespan.state
            )

        try:
            await asyncio.get_running_loop().connect_accepted_socket(protocol, connection)
        except OSError:
            connection.close()
            self._row.closed_connections += 1


def main(folder: str, count: int, index: int, descriptor: int, flags: dict[str, bool]) -> None:
    with socket.socket(fileno=descriptor) as channel:
        try:
            settings = load_settings(**flags)
            configure_logging(settings.log_level, process=index + 1)
            board = Board(Path(folder), count, index)
            keep_in_files(board)
            worker = Worker(configure_server(settings, board), channel)
        except (HemocastError, OSError) as error:
            channel.sendall(str(error).encode(errors="backslashreplace"))
            raise SystemExit(1) from None
        gc.freeze()
        for stop in (signal.SIGTERM, signal.SIGINT):
            signal.signal(stop, worker.handle_exit)
        worker.run()
    raise SystemExit(not worker.started)


if __name__ == "__main__":
    main(*json.loads(sys.argv[1]))
