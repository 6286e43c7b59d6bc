"""A site's TOML specification, as `train` and `validate` both read it."""

import tomllib
from pathlib import Path

from hemocast.errors import InputError, Problem
from hemocast.parsing.text import decode
from sampler.presets import load_specification
from sampler.specification import Specification


def read_specification(path: Path, preset_name: str | None = None) -> Specification:
    """Every error names the file."""
    try:
        text = "\n".join(decode(path.read_bytes()).splitlines())
        if not text.strip():
            raise InputError(Problem("", "is empty; to fit a preset as it is, leave out --spec"))
        return load_specification(tomllib.loads(text), preset_name)
    except tomllib.TOMLDecodeError as error:
        raise InputError(Problem(str(path), f"is not valid TOML: {error}")) from None
    except InputError as error:
        raise InputError(Problem(str(path), str(problem)) for problem in error.problems) from None
