"""What a chapter shows: figures with their captions and runs, tables, and computed prose."""

import ast
import base64
import difflib
import html
import io
import re
from collections.abc import Sequence
from typing import Any

import pandas as pd
from IPython import get_ipython
from IPython.display import HTML, Markdown, display
from matplotlib.figure import Figure

from ..experiments import results, tables, two_sets
from ..experiments.sweeps import DEFAULTS, Settings
from . import heatmaps, style

_INJECTED = "# Parameters\n"  # how papermill starts the cell that it adds
_EXPONENT = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+")

Downloads = dict[str, tuple[pd.DataFrame, str]]  # for the text of each link, runs and their name


def start(**parameters: Any) -> Settings:
    """Set the style, reject a parameter that the chapter lacks, and gather its sweeps' keywords."""
    style.use()
    shell = get_ipython()
    cells = [c for c in (shell.user_ns["In"] if shell else []) if c.startswith("# Parameters")]
    if cells:
        check_parameters(cells[-1], list(parameters))
        parameters = {name: _with_numbers(value) for name, value in parameters.items()}
        shell.user_ns.update(parameters)
    shared: Any = {name: parameters[name] for name in DEFAULTS if name in parameters}
    return DEFAULTS | shared | {"progress": not (cells and cells[-1].startswith(_INJECTED))}


def _with_numbers(value: Any) -> Any:
    """Papermill's YAML takes 1e-3 for text, and 1e5 may be meant as a count."""
    if isinstance(value, list):
        return [_with_numbers(each) for each in value]
    if isinstance(value, str) and _EXPONENT.fullmatch(value):
        value = float(value)
        return int(value) if value.is_integer() else value
    return value


def check_parameters(cell: str, known: list[str]) -> None:
    for node in ast.walk(ast.parse(cell)):
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store) and node.id not in known:
            hint = "".join(
                f"did you mean {x!r}? " for x in difflib.get_close_matches(node.id, known, 1)
            )
            raise ValueError(
                f"unknown parameter {node.id!r}; {hint}This chapter takes {', '.join(known)}"
            )


def figure(
    panels: Figure | Sequence[Figure],
    caption: str,
    alt: str,
    runs: pd.DataFrame | Downloads | None = None,
    name: str = "",
    numbers: pd.DataFrame | None = None,
) -> None:
    """Show panels side by side, or stacked on a narrow screen, and save ``runs`` as ``name``."""
    images = "".join(_image(p, alt) for p in ([panels] if isinstance(panels, Figure) else panels))
    link = "" if runs is None else _download(runs, name)
    folded = ""
    if numbers is not None:
        summary = "<summary>Our means, with the smallest and largest run</summary>"
        folded = f"<details>{summary}{_table(numbers)}</details>"
    display(
        HTML(
            '<figure class="panels"><div style="display:flex;flex-wrap:wrap;gap:8px;'
            f'justify-content:center;align-items:flex-start">{images}</div>'
            f"<figcaption>{_caption(caption)} {link}</figcaption></figure>{folded}"
        )
    )


def paper_table(runs: pd.DataFrame, subject: str, paper_n: int, variant: str = "") -> None:
    """One of the paper's tables of iterations, beside ours."""
    number = runs["figure"].iloc[0]
    figure(
        heatmaps.beside_paper(runs),
        f"Figure {number}{variant and ', ' + variant}. {subject}: the mean number of iterations in "
        f"each cell. {_sample(runs, paper_n)}",
        alt=f"{subject}: a heat map of the mean iterations in each cell, with failures marked.",
        runs=runs,
        name=f"figure-{number}{variant and '-' + variant}",
        numbers=tables.means_with_ranges(runs),
    )


def path_table(path: pd.DataFrame, calibrated: pd.DataFrame, coefficient: pd.DataFrame) -> None:
    """Figure 1, 2 or 3: the paper's, PATH's own runs, and our solver on both sets of markets."""
    number, family = calibrated["figure"].iloc[0], calibrated["family"].iloc[0]
    path = path.query("figure == @number and section == 3 and run < 5")
    sets = {"calibrated": calibrated, "coefficient": coefficient}
    figure(
        heatmaps.times_beside_paper(path, calibrated, coefficient),
        f"Figure {number}. The mean cost of a run on the {family} family. PATH has its first "
        f"{path['run'].nunique()} runs a cell, at n = {path['n'].iloc[0]}. "
        + _sample(calibrated, 50),
        alt=f"The {family} family: a heat map of the mean cost in each cell, with failures marked.",
        runs=by_set(calibrated, coefficient, f"figure-{number}"),
        numbers=pd.concat(
            {k: tables.means_with_ranges(runs, "seconds", 1e-3) for k, runs in sets.items()}
        ),
    )


def four_maps(runs: pd.DataFrame, title: str, name: str = "") -> Figure:
    """Where two methods fail, on both sets of markets."""
    maps = heatmaps.on_both_sets(runs, with_paper=True)
    figure(
        maps,
        f"{title}. Each map counts a method's failures on {len(runs) // 4} markets of "
        f"{runs['n'].iloc[0]} goods. Along the dashed diagonal the two elasticities are equal, and "
        "the two sets are the same markets.",
        alt="Four grids of the two elasticities, with a method's failed runs in each cell.",
        runs=runs if name else None,
        name=name,
    )
    return maps


def save_picture(picture: Figure, name: str) -> None:
    results.FOLDER.mkdir(exist_ok=True)
    picture.savefig(results.FOLDER / f"{name}.png", dpi=110, facecolor="white")


def by_set(calibrated: pd.DataFrame, coefficient: pd.DataFrame, name: str) -> Downloads:
    return {
        "calibrated": (calibrated, name + two_sets.SUFFIXES[3]),
        "coefficient": (coefficient, name),
    }


def table(
    frame: pd.DataFrame,
    caption: str = "",
    runs: pd.DataFrame | Downloads | None = None,
    name: str = "",
    folded_under: str = "",
) -> None:
    """``folded_under`` is the line that a reader clicks to see it."""
    link = "" if runs is None else _download(runs, name)
    note = f'<p class="table-note">{_caption(caption)} {link}</p>' if caption else ""
    markup = _table(frame) + note
    if folded_under:
        markup = f"<details><summary>{html.escape(folded_under)}</summary>{markup}</details>"
    display(HTML(markup))


def downloads(runs: Downloads) -> None:
    display(HTML(f'<p class="table-note">{_download(runs, "")}</p>'))


def say(*paragraphs: str) -> None:
    """Prose that holds results, and so is written by the run."""
    display(Markdown("\n\n".join(paragraphs)))


def _caption(text: str) -> str:
    """The first sentence is the title."""
    title, stop, rest = html.escape(text).partition(". ")
    return f"<strong>{title}{stop}</strong>{rest}"


def _sample(runs: pd.DataFrame, paper_n: int) -> str:
    return (
        f"Ours has {runs['run'].nunique()} runs a cell at n = {runs['n'].iloc[0]}, and the paper's "
        f"has 5 at n = {paper_n}. A framed cell has failures, counted after the ✗."
    )


def _download(runs: pd.DataFrame | Downloads, name: str) -> str:
    def link(text: str, runs: pd.DataFrame, name: str) -> str:
        return f'<a href="{results.save(runs, name).as_posix()}" download>{text}</a>'

    if isinstance(runs, dict):
        return "Download as CSV: " + ", ".join(link(text, *each) for text, each in runs.items())
    return link("Download as CSV", runs, name)


def _table(frame: pd.DataFrame) -> str:
    has_labels = not isinstance(frame.index, pd.RangeIndex) or frame.index.name is not None
    if any(frame.index.names) and frame.columns.name is None:
        frame, has_labels = frame.reset_index(), False
    markup = frame.to_html(index=has_labels, border=0, na_rep="", float_format=_number)
    return f'<div class="scroll" style="overflow-x:auto">{markup}</div>'


def _number(value: float) -> str:
    return f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value:.3g}"


def _image(panel: Figure, alt: str) -> str:
    buffer = io.BytesIO()
    panel.savefig(buffer, format="png", dpi=170, facecolor="white")
    described = html.escape(f"{panel.axes[0].get_title()}. {alt}".removeprefix(". "))
    widest = 96 * panel.get_figwidth()
    source = f"data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode()}"
    size = f"flex:1 1 {0.72 * widest:.0f}px;min-width:0;max-width:min({widest:.0f}px,100%)"
    return f'<img src="{source}" alt="{described}" style="{size}">'
