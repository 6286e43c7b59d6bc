"""A kernel's cache key follows all that the kernel bakes in."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[3]
PRINT_KEY = "from sampler.forecast.futures import simulate_futures as k; print(k.__qualname__)"


def key_in(folder):
    return subprocess.check_output([sys.executable, "-B", "-c", PRINT_KEY], cwd=folder)


@pytest.mark.parametrize(
    ("path", "old", "new", "matters"),
    [
        ("hemocast/timeline.py", "WINDOW_DAYS = 365.0", "WINDOW_DAYS = 364.0", True),
        ("sampler/model/hazard_terms.py", "1.0) - 0.5", "1.0) - 0.4", True),
        ("sampler/simd/vector_math.py", "range(1, 19, 2)", "range(1, 17, 2)", True),
        ("hemocast/timeline.py", '"male": 13.0', '"male": 13.5', False),
    ],
)
def test_an_edit_in_another_folder_changes_the_key(tmp_path, path, old, new, matters):
    for package in ("hemocast", "sampler"):
        shutil.copytree(ROOT / package, tmp_path / package, ignore=lambda *_: ["__pycache__"])
    source = (tmp_path / path).read_text()
    assert old in source
    (tmp_path / path).write_text(source.replace(old, new))
    assert (key_in(tmp_path) != key_in(ROOT)) == matters
