"""Prints each dependency of pyproject.toml pinned to its lower bound, for pip's --constraint."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
for dependency in project["dependencies"]:
    bound = re.match(r"([\w.-]+)>=([\w.]+)", dependency)
    if bound is None:
        raise SystemExit(f"The dependency {dependency} has no lower bound. Write it like name>=1.2.")
    print(f"{bound[1]}=={bound[2]}")
