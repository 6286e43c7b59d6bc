"""The HTTP server around the application."""

import socket

import uvicorn

from hemocast.settings import Settings
from service.app import create_app
from service.logs import log_listening
from service.replica.board import Board

# Longer than the minute for which proxies commonly keep an idle connection, so they close first.
_KEEP_ALIVE_SECONDS = 75


def build_server(settings: Settings, listener: socket.socket) -> uvicorn.Server:
    """A server to be run on this listening socket."""
    config = configure_server(settings)
    log_listening(listener)
    return uvicorn.Server(config)


def configure_server(settings: Settings, board: Board | None = None) -> uvicorn.Config:
    return uvicorn.Config(
        create_app(settings, board),
        lifespan="on",
        ws="none",
        log_config=None,
        access_log=False,
        server_header=False,
        forwarded_allow_ips=list(settings.trusted_proxies),
        timeout_keep_alive=_KEEP_ALIVE_SECONDS,
        timeout_graceful_shutdown=settings.shutdown_seconds,
    )
