"""Print the oldest versions of the library's dependencies that pyproject.toml allows, for pip."""

import re
import tomllib
from pathlib import Path


def oldest() -> list[str]:
    text = (Path(__file__).parent.parent / "pyproject.toml").read_text(encoding="utf-8")
    project = tomllib.loads(text)["project"]
    wanted = [*project["dependencies"], *project["optional-dependencies"]["cluster"]]
    return [re.sub(r">=([\d.]+)(,<[\d.]+)?", r"==\1", each) for each in wanted if ";" not in each]


if __name__ == "__main__":
    print(*oldest(), sep="\n")
