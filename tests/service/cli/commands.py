"""Running the `hemocast` command in this process."""

import json
import os
from dataclasses import dataclass

import pytest

from service.cli import main


@dataclass(frozen=True)
class Run:
    code: int
    out: str
    err: str

    def lines(self):
        return [json.loads(line) for line in self.out.splitlines()]


@pytest.fixture
def hemocast(tmp_path, monkeypatch, capsys):
    """Runs in an empty folder with no settings, and insists on the exit code."""
    monkeypatch.chdir(tmp_path)
    for name in [name for name in os.environ if name.startswith("HEMOCAST_")]:
        monkeypatch.delenv(name)

    def run(*arguments, code=0):
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        result = Run(stopped.value.code, *capsys.readouterr())
        assert result.code == code, result.err
        return result

    return run
