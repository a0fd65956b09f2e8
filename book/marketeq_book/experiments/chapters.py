"""Read a chapter's main experiment from its notebook, which is the one place where it stands.

The cell tagged ``experiment`` defines the experiment, and the cell after it runs it. A page that
needs more of those runs, or finds none saved, gets the definitions from here.
"""

import ast
import json
from importlib import metadata
from pathlib import Path
from types import SimpleNamespace
from typing import Any


def experiment(chapter: str, **parameters: Any) -> SimpleNamespace:
    """Return what the chapter's ``experiment`` cell defines, such as ``build`` and ``methods``.

    A chapter's first code cell has its default parameters, which these ``parameters`` replace,
    and its second has the imports. Nothing is solved, shown or saved.
    """
    notebook = json.loads(_notebook_file(chapter).read_text("utf-8"))
    cells = [cell for cell in notebook["cells"] if cell["cell_type"] == "code"]
    defaults, setup = ("".join(cell["source"]) for cell in cells[:2])
    imports = [x for x in ast.parse(setup).body if isinstance(x, ast.Import | ast.ImportFrom)]
    (tagged,) = (cell for cell in cells if "experiment" in cell["metadata"].get("tags", []))

    # As in a notebook, functions of __main__ are sent whole to the workers of a sweep.
    names: dict[str, Any] = {"__name__": "__main__"}
    exec(defaults, names)
    names |= parameters
    exec("\n".join([*map(ast.unparse, imports), "".join(tagged["source"])]), names)
    return SimpleNamespace(**names)


def _notebook_file(chapter: str) -> Path:
    """Find the notebook beside this package in a clone, or else among the installed files."""
    beside = Path(__file__).parents[2] / f"{chapter}.ipynb"
    if beside.exists():
        return beside
    (installed,) = (file for file in metadata.files("marketeq") or () if file.name == beside.name)
    return Path(str(installed.locate()))
