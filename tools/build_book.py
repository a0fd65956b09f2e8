"""Run the chapters through papermill, and build the HTML book in _build/html.

Each profile has a folder of its own under _build. A chapter runs again when its notebook, its
parameters, the library, any cell tagged ``experiment`` or the pinned versions change, or a chapter
whose results it reads has run.
"""

import argparse
import csv
import hashlib
import json
import multiprocessing
import os
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from functools import partial
from pathlib import Path
from typing import Any

import joblib
import yaml
from progress import report, reporting
from schedule import Schedule

ROOT = Path(__file__).resolve().parent.parent
# The chapters that read others' saved runs, and whose runs they read. The status page reads all.
READS = {
    "beyond": ("path", "tatonnement"),
    "readings": ("path",),
    "two-sets": ("path", "tatonnement", "readings"),
    "verdicts": ("welfare", "convex", "two-sets", "hard-markets", "other-generators"),
    "index": ("verdicts",),
}
_GUESSED_SECONDS = 10  # for a chapter that has not run here, and that the profile does not time
_KERNEL_STARTS = 3
_FAILED = "The build failed. Finished chapters are kept."
_BINDER = {"binderhub_url": "https://mybinder.org", "notebook_interface": "jupyterlab"}
_KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}


class ChapterError(Exception):
    """A cell failed, or wrote to standard error."""


class _Loader(yaml.SafeLoader):
    """To PyYAML, 1e-3 is text, since it lacks a point."""


def _number(loader: yaml.SafeLoader, node: Any) -> float:
    return int(value) if (value := float(node.value)).is_integer() else value


_Loader.add_constructor("!exponent", _number)
_Loader.add_implicit_resolver("!exponent", re.compile(r"[-+]?[\d.]*\d\.?[eE][-+]?\d+$"), None)


class Book:
    def __init__(self, root: Path, profile: str, seed: int | None = None) -> None:
        profiles = yaml.load((root / "book" / "profiles.yml").read_text("utf-8"), _Loader)
        if profile not in profiles:
            raise SystemExit(f"unknown profile {profile!r}; choose from {', '.join(profiles)}")
        self.root, self.profile, self.seed = root, profiles[profile], seed
        self.stage = root / "_build" / profile
        self.pages = self.stage / "book"
        self.chapters = sorted(path.stem for path in (root / "book").glob("*.ipynb"))
        if unknown := self.profile["chapters"].keys() - set(self.chapters):
            raise SystemExit(f"the profile names an unknown chapter: {', '.join(sorted(unknown))}")
        files = (*(root / "src").rglob("*"), *(root / "book" / "marketeq_book").rglob("*"))
        library = (p for p in files if p.suffix in (".py", ".csv"))
        self.library = [p.read_bytes() for p in (root / "requirements.txt", *sorted(library))]
        # Any page may run the experiment that another chapter defines.
        self.library += [
            "".join(cell["source"]).encode()
            for name in self.chapters
            for cell in _cells_of(root / "book" / f"{name}.ipynb")
            if "experiment" in cell["metadata"].get("tags", [])
        ]

    def run_chapters(self) -> None:
        (self.pages / "results").mkdir(parents=True, exist_ok=True)
        # A slow first scan of the fonts would write a warning into whichever chapter came first.
        subprocess.run(
            [sys.executable, "-c", "import matplotlib.font_manager"], capture_output=True
        )
        at_once = min(self.profile["chapters_at_once"], joblib.cpu_count())
        # Papermill changes directory and is slow to import, so each worker is a lasting process.
        context = multiprocessing.get_context("spawn")
        pool = ProcessPoolExecutor(at_once, context, partial(_prepare_worker, at_once))
        expected = {name: self._expected_seconds(name) for name in self.chapters}
        schedule = Schedule(expected, {name: self._reads(name) for name in self.chapters}, at_once)
        running: dict[Future[None], str] = {}
        try:
            while schedule.waiting or running:
                # No more are handed out than can run, so that none starts after a failure.
                while len(running) < at_once and (name := schedule.start_next()):
                    self._save_records([self._record(each) for each in schedule.finished])
                    earlier = [self._record(each) for each in self._reads(name)]
                    running[pool.submit(self._run, name, earlier, schedule.seconds_left())] = name
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    future.result()
                    schedule.finish(running.pop(future))
        except ChapterError as error:
            print(error, file=sys.stderr)
            raise SystemExit(_FAILED) from None
        finally:
            pool.shutdown(cancel_futures=True)

    def build_html(self) -> None:
        report("Writing the pages; under a minute left")
        self._copy_pages()
        shutil.rmtree(self.stage / "_build", ignore_errors=True)
        main = "from jupyter_book.cli.main import main; main()"
        command = [sys.executable, "-c", main, "build", str(self.stage), "-W", "--keep-going", "-q"]
        sphinx = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        if sphinx.returncode:
            sys.stderr.buffer.write(sphinx.stdout)
            raise SystemExit(_FAILED)
        built, target = self.stage / "_build" / "html", self.root / "_build" / "html"
        shutil.copytree(self.pages / "results", built / "book" / "results")
        if target.exists():
            target.rename(self.stage / "_build" / "replaced")
        built.rename(target)
        print(f"The book is in {target.relative_to(self.root) / 'index.html'}")

    def _run(self, name: str, earlier: list[dict[str, Any]], seconds_left: float) -> None:
        source, output = self.root / "book" / f"{name}.ipynb", self.pages / f"{name}.ipynb"
        parameters, cells = self._parameters(name), len(_cells_of(source))
        inputs = [*self.library, source.read_bytes(), json.dumps([parameters, earlier]).encode()]
        digest = hashlib.sha256(b"\0".join(inputs)).hexdigest()
        if output.exists() and self._record(name).get("digest") == digest:
            report(f"{name}: up to date")
            return
        self._record_path(name).unlink(missing_ok=True)
        began, draft = time.perf_counter(), self.pages / f"{name}.running.ipynb"
        with reporting(name, cells, seconds_left) as on_cell_start:
            used = _once_started(partial(_execute, source, draft, parameters, on_cell_start), name)
        draft.replace(output)
        seconds = round(time.perf_counter() - began, 1)
        record = {"chapter": name, "seconds": seconds, "parameters": used, "digest": digest}
        self._record_path(name).write_text(json.dumps(record))
        report(f"{name}: {seconds:.0f} s")

    def _reads(self, name: str) -> list[str]:
        wanted = set(self.chapters) - {name} if name == "status" else READS.get(name, ())
        return [each for each in self.chapters if each in wanted]

    def _parameters(self, name: str) -> dict[str, Any]:
        """The profile's, and the build's seed if the chapter takes one."""
        parameters = self.profile["chapters"].get(name, {})
        cells = _cells_of(self.root / "book" / f"{name}.ipynb")
        takes_a_seed = any(
            re.search(r"^seed =", "".join(cell["source"]), re.MULTILINE)
            for cell in cells
            if "parameters" in cell["metadata"].get("tags", [])
        )
        is_seeded = takes_a_seed and self.seed is not None
        return parameters | {"seed": self.seed} if is_seeded else parameters

    def _expected_seconds(self, name: str) -> float:
        guess = self.profile.get("seconds", {}).get(name, _GUESSED_SECONDS)
        return self._record(name).get("seconds", guess)

    def _record_path(self, name: str) -> Path:
        return self.stage / f"{name}.json"

    def _record(self, name: str) -> dict[str, Any]:
        try:
            return json.loads(self._record_path(name).read_text())
        except (FileNotFoundError, json.JSONDecodeError):
            return {}

    def _save_records(self, records: list[dict[str, Any]]) -> None:
        with (self.pages / "results" / "build.csv").open("w", newline="") as file:
            table = csv.DictWriter(
                file, ["chapter", "seconds", "parameters"], extrasaction="ignore"
            )
            table.writeheader()
            table.writerows(records)

    def _copy_pages(self) -> None:
        for stale in self.pages.glob("*.md"):
            stale.unlink()
        ignored = shutil.ignore_patterns("*.ipynb", "results", "marketeq_book", ".*")
        shutil.copytree(self.root / "book", self.pages, ignore=ignored, dirs_exist_ok=True)
        shutil.copy(self.root / "_toc.yml", self.stage)
        config = yaml.safe_load((self.root / "_config.yml").read_text(encoding="utf-8"))
        if notice := self.profile.get("notice"):
            config.setdefault("html", {})["announcement"] = notice
        if found := repository(self.root):
            config["repository"] = found
            buttons = ("use_repository_button", "use_issues_button", "use_edit_page_button")
            config.setdefault("html", {}).update(dict.fromkeys(buttons, True))
            config["launch_buttons"] = _BINDER
        (self.stage / "_config.yml").write_text(yaml.safe_dump(config))


def repository(root: Path) -> dict[str, str] | None:
    """The GitHub repository that the book comes from: a workflow's own, or a clone's origin."""

    def git(*arguments: str) -> str:
        if not shutil.which("git"):
            return ""
        return subprocess.run(
            ["git", *arguments], cwd=root, capture_output=True, text=True
        ).stdout.strip()

    if name := os.environ.get("GITHUB_REPOSITORY"):
        # For a pull request, link to the branch that it goes into.
        branch = os.environ.get("GITHUB_BASE_REF") or os.environ.get("GITHUB_REF_NAME")
    # Only the name is kept of the address, which may hold a password.
    elif origin := re.search(
        r"[@/]github\.com[:/]([\w.-]+/[\w.-]+?)(\.git)?/?$", git("remote", "get-url", "origin")
    ):
        name, branch = origin[1], git("branch", "--show-current")
    else:
        return None
    return {"url": f"https://github.com/{name}", "branch": branch or "main"}


def _cells_of(notebook: Path) -> list[dict[str, Any]]:
    return json.loads(notebook.read_text("utf-8"))["cells"]


def _prepare_worker(at_once: int) -> None:
    # A chapter's first timed solves must not be slower than its last.
    os.environ.update({"TQDM_DISABLE": "1", "MARKETEQ_COMPILE": "always"})
    if at_once > 1:  # chapters share the cores out, so that every solve still has one to itself
        cores = int(os.environ.get("MARKETEQ_WORKERS") or joblib.cpu_count())
        share = str(max(1, cores // at_once))
        os.environ.update({"MARKETEQ_WORKERS": share, "OPENBLAS_NUM_THREADS": "1"})
    # Kernels chatter as they start and stop. A cell's error comes back as an exception.
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())


def _once_started(execute: Callable[[], str], name: str) -> str:
    """Two kernels that start together can pick the same port. The loser has run no cell yet."""
    for _ in range(_KERNEL_STARTS):
        try:
            return execute()
        except RuntimeError as error:
            if "before replying to kernel_info" not in str(error):
                raise
    raise ChapterError(f"{name}.ipynb: its kernel did not start in {_KERNEL_STARTS} tries")


def _execute(
    source: Path, draft: Path, parameters: dict[str, Any], on_cell_start: Callable[..., None]
) -> str:
    """Run a notebook in the folder of ``draft``, and return all the parameters that it used."""
    import nbformat
    import papermill
    from nbclient.exceptions import DeadKernelError

    os.chdir(draft.parent)  # papermill records both paths in the notebook, so they are relative
    try:
        notebook = papermill.execute_notebook(
            os.path.relpath(source),
            draft.name,
            parameters,
            kernel_name=_KERNEL["name"],  # this environment's, whatever the chapter says
            progress_bar=False,
            on_cell_start=on_cell_start,
            on_cell_executed=partial(_refuse_warnings, source.name),
            request_save_on_cell_execute=False,
        )
    except papermill.PapermillExecutionError as error:
        raise ChapterError(f"{source.name}:{error}") from None
    except DeadKernelError:
        raise ChapterError(f"{source.name}: its kernel died, perhaps for lack of memory") from None
    used: dict[str, Any] = {}
    for cell in notebook.cells:
        tags = cell.metadata.get("tags", [])
        if "parameters" in tags:
            exec(cell.source, {}, used)
        if "injected-parameters" in tags:
            tags.append("hide-cell")
            cell.metadata.mystnb = {"code_prompt_show": "Parameters of this build"}
    notebook.metadata.kernelspec = _KERNEL
    nbformat.write(notebook, draft)
    return ", ".join(f"{k}={v}" for k, v in (used | parameters).items() if v is not None)


def _refuse_warnings(chapter: str, cell: Any, **_: Any) -> None:
    """Sphinx would refuse them too, but only after every chapter had run and been kept."""
    if text := "".join(output.text for output in cell.outputs if output.get("name") == "stderr"):
        raise ChapterError(f"{chapter}: a cell wrote to standard error.\n{cell.source}\n\n{text}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--profile", default="full", help="a profile of book/profiles.yml")
    parser.add_argument("--seed", type=int, help="of the random markets; by default, the chapters'")
    options = parser.parse_args()
    if options.seed is not None and options.seed < 0:
        parser.error(f"the seed must be 0 or more, not {options.seed}")
    book = Book(ROOT, options.profile, options.seed)
    book.run_chapters()
    book.build_html()


if __name__ == "__main__":
    main()
