"""Prints constraints for pip that hold each dependency of users to the lowest version that we declare."""

import re
import sys
import tomllib
from pathlib import Path

DEVELOPERS_EXTRAS = {"test", "test-ray", "lint", "bench"}

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = [group for name, group in project["optional-dependencies"].items() if name not in DEVELOPERS_EXTRAS]
for group in project["dependencies"], *extras:
    for requirement in group:
        if not (bound := re.match(r"([\w.-]+)>=([\w.]+)", requirement)):
            sys.exit(f"pyproject.toml: give {requirement!r} a lower bound, as in 'name>=1.2'")
        print(f"{bound[1]}=={bound[2]}")
