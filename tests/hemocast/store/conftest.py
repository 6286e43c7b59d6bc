import pytest

from hemocast.store import Store
from tests.databases import database_url  # noqa: F401


@pytest.fixture
def store(database_url):  # noqa: F811
    with Store(database_url) as opened:
        opened.upgrade()
        yield opened
