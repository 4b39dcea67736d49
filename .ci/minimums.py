"""Print a pin for each minimum version that pyproject.toml declares, as pip's constraints."""

import tomllib
from itertools import chain
from pathlib import Path

settings = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())
project = settings["project"]
requirements = chain(
    settings["build-system"]["requires"],
    project["dependencies"],
    *project["optional-dependencies"].values(),
)
pins = {requirement.replace(">=", "==") for requirement in requirements if ">=" in requirement}
print(*sorted(pins), sep="\n")
