"""The HTTP server around the application."""

import logging
import socket

import uvicorn

from hemocast.settings import Settings
from service.app import create_app

logger = logging.getLogger(__name__)

# Longer than the minute for which proxies commonly keep an idle connection, so they close first.
_KEEP_ALIVE_SECONDS = 75


def build_server(settings: Settings, listener: socket.socket) -> uvicorn.Server:
    """A server to be run on this listening socket."""
    config = uvicorn.Config(
        create_app(settings),
        lifespan="on",
        ws="none",
        log_config=None,
        access_log=False,
        server_header=False,
        forwarded_allow_ips=list(settings.trusted_proxies),
        timeout_keep_alive=_KEEP_ALIVE_SECONDS,
        timeout_graceful_shutdown=settings.shutdown_seconds,
    )
    host, port = listener.getsockname()[:2]
    url = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
    logger.info(
        "Listening on %s. The first start compiles the kernels, which takes a minute or two.",
        url,
        extra={"fields": {"url": url}},
    )
    return uvicorn.Server(config)
