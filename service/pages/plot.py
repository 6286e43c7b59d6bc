"""The page's charts as a file, for `hemocast predict --plot`."""

from datetime import UTC, tzinfo
from importlib.util import find_spec
from pathlib import Path

from hemocast.errors import HemocastError, MissingExtraError
from hemocast.forecast import ReadmissionForecast
from hemocast.settings import Settings
from hemocast.timeline import Timeline
from service.pages.charts.poster import poster
from service.pages.charts.svg import to_svg
from service.pages.report import render_report
from service.pages.subject import DEFAULTS, Subject


def write_plot(
    path: Path | str,
    forecast: ReadmissionForecast,
    timeline: Timeline,
    zone: tzinfo = UTC,
    settings: Settings = DEFAULTS,
) -> None:
    """Write the whole page as `.html`, or its charts as `.svg`, `.png` or `.pdf`."""
    path = Path(path)
    content = _content(path, Subject(forecast, timeline, zone, settings))
    try:
        path.write_bytes(content)
    except OSError as error:
        raise HemocastError(f"Cannot write the plot to {path}: {error.strerror}.") from error


def _content(path: Path, subject: Subject) -> bytes:
    match path.suffix.lower():
        case ".html" | ".htm":
            return render_report(subject).encode()
        case ".svg":
            return to_svg(poster(subject)).encode()
        case ".png" | ".pdf" as suffix:
            if find_spec("matplotlib") is None:
                raise MissingExtraError("train")
            from service.pages.charts.image import to_image

            return to_image(poster(subject), suffix[1:])
    raise HemocastError(
        f"Cannot tell the plot's format from the name '{path.name}'. "
        "End it in .html for the whole page, or in .svg, .png or .pdf for the charts."
    )
