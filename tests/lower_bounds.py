"""Prints a constraints file that holds each library that users install to its lower bound."""

import re
import tomllib
from itertools import chain
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))["project"]
extras = [each for name, each in project["optional-dependencies"].items() if name not in ("dev", "bench")]
for requirement in chain(project["dependencies"], *extras):
    if not requirement.startswith("alarmdesk["):
        bound = re.match(r"([\w-]+)(?:\[\w+\])?>=([\d.]+)", requirement)
        assert bound, f"{requirement} has no lower bound"
        print(f"{bound[1]}=={bound[2]}")
