"""Prints pip constraints that hold each dependency at the lowest version that we allow."""

import re
import tomllib
from pathlib import Path

EXTRAS = ("train", "postgres", "cluster", "notebook")

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
optional = [line for extra in EXTRAS for line in project["optional-dependencies"][extra]]
optional = [line for line in optional if not line.startswith("hemocast[")]
for requirement in project["dependencies"] + optional:
    bound = re.match(r"([\w.-]+)(?:\[.*\])?>=([\w.]+)", requirement)
    if bound is None:
        raise SystemExit(f"pyproject.toml gives no lowest version for {requirement}")
    print("==".join(bound.groups()))
