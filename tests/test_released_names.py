"""Every function and class that plain Python could import from the first release is still there."""

import json
from importlib import import_module
from pathlib import Path

import pytest

from hemocast.aliases import MOVED, RENAMED

RELEASED = json.loads((Path(__file__).parent / "fixtures/format-1/names.json").read_text())


@pytest.mark.parametrize("path", RELEASED)
def test_a_released_module_keeps_its_names(path):
    module = import_module(path)
    assert [name for name in RELEASED[path].split() if not hasattr(module, name)] == []


def test_an_old_path_is_the_new_module():
    for old in MOVED.keys() - RENAMED.keys():
        assert import_module(old) is import_module(MOVED[old])
