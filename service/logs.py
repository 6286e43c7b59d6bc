"""One JSON object a line, on standard error, with no patient data and no credentials."""

import logging
import socket
import traceback
from datetime import UTC, datetime
from typing import Any

import orjson

from service.context import current

logger = logging.getLogger("service.server")


class JsonFormatter(logging.Formatter):
    """Adds the request's id, and whatever was passed as `extra={"fields": {...}}`."""

    def __init__(self, *arguments: Any, process: int | None = None, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self._process = process

    def format(self, record: logging.LogRecord) -> str:
        entry: dict[str, Any] = {
            "time": datetime.fromtimestamp(record.created, UTC),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage().encode(errors="backslashreplace").decode(),
        }
        if self._process:
            entry["process"] = self._process
        if request_id := current().id:
            entry["request_id"] = request_id
        entry.update(getattr(record, "fields", {}))
        if record.exc_info and (error := record.exc_info[1]):
            # An exception's text may quote the input, so only its type and place are given.
            entry["exception"] = type(error).__name__
            entry["traceback"] = [
                f"{frame.f_code.co_filename}:{line} in {frame.f_code.co_name}"
                for frame, line in traceback.walk_tb(error.__traceback__)
            ]
        return orjson.dumps(entry, default=str, option=orjson.OPT_UTC_Z).decode()


def configure_logging(level: str, process: int | None = None) -> None:
    """`process` numbers the lines of one among several serving processes."""
    handler = logging.StreamHandler()
    handler.setFormatter(JsonFormatter(process=process))
    # Below warnings, libraries log URLs and SQL, which name patients. The level is for ours alone.
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    for package in ("hemocast", "sampler", "service"):
        logging.getLogger(package).setLevel(level.upper())
    logging.captureWarnings(True)


def log_listening(listener: socket.socket) -> None:
    host, port = listener.getsockname()[:2]
    url = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
    logger.info(
        "Listening on %s",
        url,
        extra={"fields": {"url": url}},
    )
