import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def outside_data():
    """The folder of public data sets that the project does not ship."""
    folder = os.environ.get("HEMOCAST_TEST_DATA")
    if not folder:
        pytest.skip("HEMOCAST_TEST_DATA is unset; see docs/development.md")
    return Path(folder)
