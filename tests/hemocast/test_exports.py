import subprocess
import sys
from importlib.metadata import version

import pytest

import hemocast


def test_what_the_package_exports():
    errors = {"Hemocast", "Input", "Limit", "OutsidePopulation"}
    errors |= {"Service", "Access", "NotFound", "Unavailable"}
    assert set(hemocast.__all__) == {
        *("Client", "Forecast", "ReadmissionForecast", "ModelCard", "__version__"),
        *("History", "Patient", "Stay", "Lab", "Diagnosis", "Options", "parse_history"),
        *(f"{name}Error" for name in errors),
    }
    for name in set(hemocast.__all__) - {"__version__"}:
        assert getattr(hemocast, name).__name__ == name
        assert name in dir(hemocast)
    assert all(issubclass(getattr(hemocast, f"{e}Error"), hemocast.HemocastError) for e in errors)
    assert hemocast.__version__ == version("hemocast")
    with pytest.raises(AttributeError, match="Klient"):
        _ = hemocast.Klient


@pytest.mark.parametrize(
    ("statement", "unwanted"),
    [
        ("import hemocast", {"numba", "numpy", "httpx", "pydantic"}),
        ("from hemocast import *", {"numba", "scipy", "sqlalchemy", "fastapi"}),
    ],
)
def test_importing_it_is_light(statement, unwanted):
    code = f"{statement}; import sys; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "hemocast" in loaded
    assert not unwanted & set(loaded)
