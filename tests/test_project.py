"""The files around the library: packaging, pinned versions, the manual and the layering."""

import ast
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from collections import Counter
from importlib.util import resolve_name
from pathlib import Path

import nbformat
import oldest
import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import marketeq as me

ROOT = Path(__file__).parent.parent
LIBRARY = ROOT / "src" / "marketeq"
INTEL_MAC = {"sys_platform": "darwin", "platform_machine": "x86_64"}
LAYERS = [
    "_support",
    "_compiled",
    "_complementarity",
    "_paper",
    "_beyond generators",
    "_solution",
    "_solve _sweep",
    "_equilibria _files",
    "_cli",
    "__init__ __main__",
]
# These define users' objects, or join them, and so may reach what such an object wraps.
OWN_THE_WRAPPERS = {
    "preferences.py",
    "ces.py",
    "market.py",
    "exchange_and_fisher.py",
    "ces_demand.py",
    "custom.py",
    "production.py",
    "_solution.py",
}


def private_attributes(tree):
    """The names with an underscore that code takes from objects other than its own."""
    return {
        node.attr
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute)
        and re.fullmatch(r"_(?!_|replace$|fields$).*", node.attr)
        and ast.unparse(node.value) != "self"
    }


def test_conda_gets_the_pinned_versions_and_they_satisfy_the_project():
    environment = yaml.safe_load((ROOT / "environment.yml").read_text())
    assert environment["dependencies"][-1] == {"pip": ["-r requirements.txt", "-e ."]}
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert project["requires-python"].replace(">=", "python=") in environment["dependencies"]
    pins = {}
    for pin in map(Requirement, (ROOT / "requirements.txt").read_text().splitlines()):
        (exact,) = pin.specifier
        assert (exact.operator, pin.url) == ("==", None)
        pins.setdefault(canonicalize_name(pin.name), []).append((exact.version, pin.marker))
    for group in project["dependencies"], *project["optional-dependencies"].values():
        for wanted in map(Requirement, group):
            for version, marker in pins[canonicalize_name(wanted.name)]:
                both = [each for each in (marker, wanted.marker) if each]
                applies = all(each.evaluate(INTEL_MAC) for each in both) or not wanted.marker
                assert version in wanted.specifier or not applies


def test_every_dependency_has_an_oldest_version_to_test():
    pins = list(map(Requirement, oldest.oldest()))
    tested = {pin.name for pin in pins if [each.operator for each in pin.specifier] == ["=="]}
    assert tested == {pin.name for pin in pins} > {"scipy", "clarabel"}


def test_the_wheel_solves_a_market_without_the_checkout_or_the_books_tools(tmp_path):
    source, installed = tmp_path / "source", tmp_path / "installed"
    shutil.copytree(ROOT / "src", source / "src", ignore=shutil.ignore_patterns("__py*", "*.egg*"))
    shutil.copytree(ROOT / "book" / "marketeq_book", source / "book" / "marketeq_book")
    for name in "pyproject.toml", "README.md":
        shutil.copy(ROOT / name, source)
    shutil.copy(ROOT / "book" / "tatonnement.ipynb", source / "book")
    command = [sys.executable, "-m", "build", "--wheel", "--no-isolation"]
    subprocess.run(command, cwd=source, check=True, capture_output=True)
    zipfile.ZipFile(next((source / "dist").glob("*.whl"))).extractall(installed)
    assert (installed / "marketeq_book" / "experiments" / "published.csv").exists()
    assert (installed / "marketeq_book" / "path_runs.csv").exists()
    script = (
        "import sys; missing = ['matplotlib', 'IPython', 'casadi', 'marketeq_book'];"
        "sys.modules.update(dict.fromkeys(missing));"
        "import marketeq as me; market = me.read_market('marketeq/examples/harvest.csv');"
        "print(me.__file__, me.solve(market).prices.sum())"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=installed, text=True)
    location, total = printed.rsplit(maxsplit=1)
    assert Path(location).is_relative_to(installed)
    assert float(total) == pytest.approx(5)  # five budgets of 1
    shutil.rmtree(source)
    script = (
        "from marketeq_book.experiments import chapters;"
        "print(chapters._notebook_file('tatonnement'))"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=installed, text=True)
    assert (installed / printed.strip()).resolve(strict=True).is_relative_to(installed)


def run_time_imports(path):
    """The parts of the library that a file imports, other than for annotations."""
    package = ".".join(path.relative_to(ROOT / "src").parts[:-1])
    tree = ast.parse(path.read_text("utf-8"))
    tree.body = [node for node in tree.body if not ast.unparse(node).startswith("if TYPE_CHECKING")]
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.level:
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def test_imports_run_one_way_but_for_a_list_of_utilities():
    rank = {name: k for k, layer in enumerate(LAYERS) for name in layer.split()}
    upward = set()
    for path in LIBRARY.rglob("*.py"):
        own = path.relative_to(LIBRARY).with_suffix("").parts[0]
        for name in run_time_imports(path):
            part = name.split(".")[1]
            if part != own and rank[part] >= rank[own]:
                upward.add((path.name, name))
    assert upward == {("preferences.py", "marketeq._beyond.utilities.Mixed")}


def test_the_library_asks_markets_and_utilities_and_does_not_look_inside():
    kinds = "|".join(["CES", "Linear", "Leontief", "Exchange", "Fisher"])
    for path in LIBRARY.rglob("*.py"):
        text = path.read_text("utf-8")
        assert not re.search(rf"isinstance\(.*({kinds})", text), path
        assert not re.search(r'method\b.* (==|!=|in) .*"(linear|leontief)"', text), path
        if path.name not in OWN_THE_WRAPPERS:
            assert not private_attributes(ast.parse(text)), path


def test_no_two_classes_of_the_library_share_a_name():
    text = "".join(path.read_text("utf-8") for path in LIBRARY.rglob("*.py"))
    names = Counter(re.findall(r"^class _?(\w+)", text, re.M))
    assert names.most_common(1)[0][1] == 1


@pytest.mark.parametrize("page", ["book/extend.md", "CONTRIBUTING.md"])
def test_the_files_that_the_guides_name_exist(page):
    named = re.findall(r"`([\w/]+(?:\.py|/))`", (ROOT / page).read_text("utf-8"))
    folders = ROOT, LIBRARY, LIBRARY / "_paper", ROOT / "book" / "marketeq_book"
    missing = {name for name in named if not any((each / name).exists() for each in folders)}
    assert named
    assert missing <= {"_beyond/stone_geary.py", "_beyond/NAME.py"}  # which the reader is to write


def test_the_book_uses_only_public_names():
    sources = {path: path.read_text("utf-8") for path in ROOT.glob("book/marketeq_book/**/*.py")}
    for path in ROOT.glob("book/*.ipynb"):
        cells = nbformat.read(path, 4).cells
        sources[path] = "\n".join(cell.source for cell in cells if cell.cell_type == "code")
    assert len(sources) > 30
    for path, text in sources.items():
        tree = ast.parse(text)
        assert not private_attributes(tree), path
        for node in ast.walk(tree):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = (f"{getattr(node, 'module', '')}.{alias.name}" for alias in node.names)
                assert not [name for name in names if re.search(r"\bmarketeq\b.*\._", name)], path


@pytest.mark.parametrize("path", sorted(ROOT.glob("book/*.ipynb")), ids=lambda path: path.stem)
def test_chapters_hold_no_outputs_and_check_each_of_their_parameters(path):
    cells = [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    assert not any(cell.outputs or cell.execution_count for cell in cells)
    for cell in cells:
        if "parameters" in cell.metadata.get("tags", []):
            assert cell.source.startswith("# Parameters")
            declared = {line.targets[0].id for line in ast.parse(cell.source).body}
            call = re.search(r"page\.start\((.*?)\)", cells[1].source, re.S)[1]
            assert set(re.findall(r"(\w+)=", call)) == declared


@pytest.mark.parametrize("page", ["README.md", "book/extend.md", "book/api.md"])
def test_the_manuals_examples_run(page, monkeypatch):
    monkeypatch.chdir(ROOT)
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.S)
    names = {}
    exec("\n".join(blocks), names)
    assert names["solution"].converged


def test_the_reference_covers_the_public_names():
    documented = re.findall(r":: marketeq\.(\w+)", (ROOT / "book" / "api.md").read_text("utf-8"))
    assert sorted(documented) == sorted(me.__all__)
