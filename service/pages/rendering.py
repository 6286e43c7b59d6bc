"""Templates, and the content security policy under which they are shown."""

import base64
import hashlib
from functools import cache
from importlib.resources import files

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

_templates = Environment(
    loader=PackageLoader("service.pages"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def render(template: str, **values: object) -> str:
    return _templates.get_template(template).render(stylesheet=_stylesheet(), **values)


def policy(**sources: str) -> str:
    """Nothing may load or run but our inline stylesheet, and what `sources` adds or replaces."""
    directives = {
        "default_src": "'none'",
        "base_uri": "'none'",
        "form_action": "'none'",
        "img_src": "data:",
        "style_src": stylesheet_source(),
    } | sources
    return "; ".join(f"{name.replace('_', '-')} {value}" for name, value in directives.items())


@cache
def stylesheet_source() -> str:
    digest = hashlib.sha256(_stylesheet().encode()).digest()
    return f"'sha256-{base64.b64encode(digest).decode()}'"


@cache
def _stylesheet() -> Markup:
    """It is inline so that a saved page is one file, complete."""
    return Markup((files("service.pages") / "static" / "report.css").read_text("utf-8"))
