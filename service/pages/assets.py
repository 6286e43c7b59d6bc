"""The few scripts and stylesheets that pages load, all from this service."""

from importlib.resources import files

from fastapi import Response

from service.refusals import Refusal

_PACKAGE_OF = {
    "try.css": "service.pages",
    "try.js": "service.pages",
    "docs.js": "service.pages",
    "swagger-ui.css": "fastapi_offline",
    "swagger-ui-bundle.js": "fastapi_offline",
}


def asset(name: str) -> Response:
    if name not in _PACKAGE_OF:
        raise Refusal(404, "not_found", "There is no such file.")
    content = (files(_PACKAGE_OF[name]) / "static" / name).read_bytes()
    # Named here because Windows' table of types can call a script plain text.
    media_type = "text/css" if name.endswith(".css") else "text/javascript"
    return Response(content, media_type=media_type, headers={"Cache-Control": "max-age=300"})
