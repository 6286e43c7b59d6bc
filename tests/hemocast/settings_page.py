"""Writes the table in docs/settings.md: python -m tests.hemocast.settings_page"""

from pathlib import Path

from hemocast.settings import PREFIX, Settings

PAGE = Path(__file__).parents[2] / "docs" / "settings.md"
HEADING = "| Variable | Default | Meaning |\n|---|---|---|\n"


def shown(default):
    if default in (None, ()):
        return ""
    if isinstance(default, tuple):
        return f"`{','.join(default)}`"
    return f"`{str(default).lower() if isinstance(default, bool) else default}`"


def current_page():
    rows = (
        f"| `{PREFIX}{name.upper()}` | {shown(field.default)} | {field.description} |\n"
        for name, field in Settings.model_fields.items()
    )
    return PAGE.read_text("utf-8").partition(HEADING)[0] + HEADING + "".join(rows)


if __name__ == "__main__":
    PAGE.write_text(current_page(), "utf-8")
