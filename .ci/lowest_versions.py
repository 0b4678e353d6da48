"""Print each dependency of pyproject.toml pinned to its lower bound, as constraints for pip."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
for requirement in project["project"]["dependencies"]:
    if not (match := re.match(r"([\w.-]+)>=([\w.]+)", requirement)):
        sys.exit(f"Give '{requirement}' a lower bound in pyproject.toml, as in name>=1.2.")
    print(f"{match[1]}=={match[2]}")
