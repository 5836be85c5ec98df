"""Print the lowest version that pyproject.toml allows of each package that a user may install."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
for requirement in project["dependencies"] + extras["stim"] + extras["dask"] + extras["plot"]:
    print(re.sub(r">=([\d.]+)[^;]*", r"==\1", requirement))
