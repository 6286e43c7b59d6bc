"""Text that must stay text in a field that is rendered as Markdown."""

import re

# What opens emphasis, code, links and tags, and what makes a bare address a link.
_MARKUP = re.compile(r"[\\`*\[\]<>~&#@]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.", re.IGNORECASE)
_LIST_MARK = re.compile(r"^(\d*)([-+]|[.)](?= |$))")


def escaped(text: str) -> str:
    """One line that renders as these very characters."""
    line = _MARKUP.sub(lambda match: f"\\{match[0]}", " ".join(text.split()))
    return _LIST_MARK.sub(r"\1\\\2", line)
