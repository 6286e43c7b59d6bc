"""`hemocast serve`"""

import gc
import os
import signal
import socket
from typing import Annotated

import typer

from hemocast.errors import HemocastError
from service.cli.signals import exit_on_sigterm


def serve(
    demo: Annotated[
        bool,
        typer.Option(
            "--demo", help="Load the starter model if none is active, and need no credentials."
        ),
    ] = False,
    allow_anonymous: Annotated[
        bool, typer.Option("--allow-anonymous", help="Need no credentials.")
    ] = False,
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free one.")] = 8000,
    processes: Annotated[
        int, typer.Option(min=1, max=256, help="Serving processes; one for each core is fastest.")
    ] = 1,
) -> None:
    """Run the service. All else is set by HEMOCAST_* environment variables."""
    exit_on_sigterm(0)
    given = {"demo": demo, "allow_anonymous": allow_anonymous}
    flags = {name: True for name in given if given[name]}
    # Each worker thread has a core to itself, so BLAS must start no threads of its own.
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ[name] = "1"
    with _bind(host, port) as listener:
        went_well = (
            _run(listener, flags) if processes == 1 else _supervise(listener, flags, processes)
        )
    if not went_well:
        raise typer.Exit(1)


def _run(listener: socket.socket, flags: dict[str, bool]) -> bool:
    # Imports make many objects and little garbage, so collecting meanwhile only slows the start.
    gc.disable()

    from hemocast.settings import load_settings
    from service.logs import configure_logging
    from service.server import build_server

    settings = load_settings(**flags)
    configure_logging(settings.log_level)
    server = build_server(settings, listener)
    gc.freeze()
    gc.enable()
    # Having drained, uvicorn raises the signal again; a clean stop should exit with 0.
    for stop in (signal.SIGTERM, signal.SIGINT):
        signal.signal(stop, server.handle_exit)
    server.run([listener])
    return server.started


def _supervise(listener: socket.socket, flags: dict[str, bool], processes: int) -> bool:
    if os.name != "posix":
        raise HemocastError("--processes needs Linux or macOS. Run several services instead.")

    from hemocast.settings import load_settings
    from service.logs import configure_logging, log_listening
    from service.processes.supervisor import supervise

    settings = load_settings(**flags)
    configure_logging(settings.log_level)
    log_listening(listener)
    return supervise(settings, listener, processes, flags)


def _bind(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        raise HemocastError(
            f"Cannot listen on {host}:{port}: {error.strerror}. Choose another --host or --port."
        ) from None
