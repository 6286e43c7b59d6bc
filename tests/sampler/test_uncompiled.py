"""Kernels check no bounds. Run as plain Python they do, and must give the same numbers."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from tests.sampler import small_run


def test_the_kernels_give_the_same_numbers_as_plain_python(tmp_path):
    process = subprocess.run(
        [sys.executable, "-m", small_run.__name__, tmp_path / "plain.npz"],
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
    )
    assert process.returncode == 0, process.stderr
    compiled = small_run.small_run()
    assert all(compiled[f"{variant} moved"].all() for variant in small_run.RUNS)
    with np.load(tmp_path / "plain.npz") as plain:
        for name, values in compiled.items():
            np.testing.assert_allclose(plain[name], values, rtol=1e-5, atol=1e-7, err_msg=name)
