"""Remakes report.png from the starter model: `python -m docs.images.screenshot`."""

import tempfile
from pathlib import Path

from hemocast import Client
from hemocast.settings import Settings
from tests.browser import chromium
from tests.service.live import serving

HERE = Path(__file__).parent
HISTORY = HERE.parents[1] / "examples" / "history.json"


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        settings = Settings(database_url=f"sqlite:///{folder}/hemocast.db", demo=True)
        with serving(settings) as server, Client(server.url) as client:
            report = client.predict_report(HISTORY.read_bytes())
    with chromium() as browser:
        page = browser.new_page(viewport={"width": 1008, "height": 800}, device_scale_factor=1.5)
        page.set_content(report)
        page.screenshot(path=HERE / "report.png", full_page=True)


if __name__ == "__main__":
    main()
