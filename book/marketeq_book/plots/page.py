"""Start a chapter, and show its figures, tables and computed prose, with links to their runs."""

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
_EXPONENT = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+")  # a number such as 1e-3

Downloads = dict[str, tuple[pd.DataFrame, str]]  # for the text of each link, runs and their name


def start(**parameters: Any) -> Settings:
    """Set the style, reject a parameter that the chapter lacks, and return the ``Settings``."""
    style.use()
    shell = get_ipython()
    history = shell.user_ns["In"] if shell else []
    cells = [cell for cell in history if cell.startswith("# Parameters")]
    if cells:
        _check_parameters(cells[-1], list(parameters))
        parameters = {name: _with_numbers(value) for name, value in parameters.items()}
        shell.user_ns.update(parameters)
    shared: Any = {name: parameters[name] for name in DEFAULTS if name in parameters}
    under_papermill = bool(cells) and cells[-1].startswith(_INJECTED)
    return DEFAULTS | shared | {"progress": not under_papermill}


def _with_numbers(value: Any) -> Any:
    """Read text such as "1e-3" as a number, which papermill's YAML does not. 1e5 may be a count."""
    if isinstance(value, list):
        return [_with_numbers(each) for each in value]
    if isinstance(value, str) and _EXPONENT.fullmatch(value):
        value = float(value)
        return int(value) if value.is_integer() else value
    return value


def _check_parameters(cell: str, known: list[str]) -> None:
    """Raise an error if the source of a cell assigns to a name that is not ``known``."""
    for node in ast.walk(ast.parse(cell)):
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store) and node.id not in known:
            close = difflib.get_close_matches(node.id, known, 1)
            hint = f"did you mean {close[0]!r}? " if close else ""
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
    """Show panels side by side, or stacked on a narrow screen, and save ``runs`` as ``name``.

    The caption's first sentence is its title. ``numbers`` is a table to fold away below it.
    """
    listed = [panels] if isinstance(panels, Figure) else panels
    images = "".join(_image(panel, alt) for panel in listed)
    folded = ""
    if numbers is not None:
        summary = "<summary>Our means, with the smallest and largest run</summary>"
        folded = f"<details>{summary}{_table(numbers)}</details>"
    display(
        HTML(
            '<figure class="panels"><div style="display:flex;flex-wrap:wrap;gap:8px;'
            f'justify-content:center;align-items:flex-start">{images}</div>'
            f"<figcaption>{_caption(caption)} {_download(runs, name)}</figcaption></figure>{folded}"
        )
    )


def paper_table(runs: pd.DataFrame, subject: str, paper_n: int, variant: str = "") -> None:
    """Show one of the paper's tables of iterations beside ours, and save its runs."""
    number = runs["figure"].iloc[0]
    ours, paper = tables.ours_and_papers(runs)
    title = f"Figure {number}, {variant}" if variant else f"Figure {number}"
    figure(
        heatmaps.side_by_side({"Ours": ours, "The paper's": paper}),
        f"{title}. {subject}: the mean number of iterations in each cell. {_sample(runs, paper_n)}",
        alt=f"{subject}: a heat map of the mean iterations in each cell, with failures marked.",
        runs=runs,
        name=f"figure-{number}-{variant}" if variant else f"figure-{number}",
        numbers=tables.means_with_ranges(runs),
    )


def path_table(path: pd.DataFrame, calibrated: pd.DataFrame, coefficient: pd.DataFrame) -> None:
    """Show Figure 1, 2 or 3: the paper's, PATH's own runs, and our solver's on both sets."""
    number = calibrated["figure"].iloc[0]
    family = calibrated["family"].iloc[0]
    path = path.query("figure == @number and section == 3 and run < @tables.PAPERS_RUNS")
    sets = {"calibrated": calibrated, "coefficient": coefficient}
    figure(
        heatmaps.times_beside_paper(path, calibrated, coefficient),
        f"Figure {number}. The mean cost of a run on the {family} family. PATH has its first "
        f"{path['run'].nunique()} runs a cell, at n = {path['n'].iloc[0]}. "
        + _sample(calibrated, paper_n=50),
        alt=f"The {family} family: a heat map of the mean cost in each cell, with failures marked.",
        runs=by_set(calibrated, coefficient, f"figure-{number}"),
        numbers=pd.concat(
            {k: tables.means_with_ranges(runs, "seconds", 1e-3) for k, runs in sets.items()}
        ),
    )


def four_maps(runs: pd.DataFrame, title: str, name: str = "") -> Figure:
    """Show where two methods fail on both sets, given runs with the column ``markets``."""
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
    """Return the downloads of one experiment on both sets of markets."""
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
    """Show a table, and save ``runs`` as ``name``. ``folded_under`` is a line to fold it under."""
    link = _download(runs, name)
    note = f'<p class="table-note">{_caption(caption)} {link}</p>' if caption else ""
    markup = _table(frame) + note
    if folded_under:
        markup = f"<details><summary>{html.escape(folded_under)}</summary>{markup}</details>"
    display(HTML(markup))


def downloads(runs: Downloads) -> None:
    """Save tables, and show only the links to them."""
    display(HTML(f'<p class="table-note">{_download(runs, "")}</p>'))


def say(*paragraphs: str) -> None:
    """Show prose that states results, and so must be written by the run."""
    display(Markdown("\n\n".join(paragraphs)))


def _caption(text: str) -> str:
    """Set the first sentence in bold, as the title."""
    title, stop, rest = html.escape(text).partition(". ")
    return f"<strong>{title}{stop}</strong>{rest}"


def _sample(runs: pd.DataFrame, paper_n: int) -> str:
    return (
        f"Ours has {runs['run'].nunique()} runs a cell at n = {runs['n'].iloc[0]}, and the paper's "
        f"has 5 at n = {paper_n}. A framed cell has failures, counted after the ✗."
    )


def _download(runs: pd.DataFrame | Downloads | None, name: str) -> str:
    """Save the runs, if there are any, and return the HTML of the links to them."""

    def link(text: str, runs: pd.DataFrame, name: str) -> str:
        return f'<a href="{results.save(runs, name).as_posix()}" download>{text}</a>'

    if runs is None:
        return ""
    if isinstance(runs, dict):
        return "Download as CSV: " + ", ".join(link(text, *each) for text, each in runs.items())
    return link("Download as CSV", runs, name)


def _table(frame: pd.DataFrame) -> str:
    has_labels = not isinstance(frame.index, pd.RangeIndex) or frame.index.name is not None
    if any(frame.index.names) and frame.columns.name is None:
        frame = frame.reset_index()
        has_labels = False
    markup = frame.to_html(index=has_labels, border=0, na_rep="", float_format=_number)
    return f'<div class="scroll" style="overflow-x:auto">{markup}</div>'


def _number(value: float) -> str:
    return f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value:.3g}"


def _image(panel: Figure, alt: str) -> str:
    buffer = io.BytesIO()
    panel.savefig(buffer, format="png", dpi=170, facecolor="white")
    described = html.escape(f"{panel.axes[0].get_title()}. {alt}".removeprefix(". "))
    widest = 96 * panel.get_figwidth()  # CSS has 96 pixels to the inch
    source = f"data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode()}"
    size = f"flex:1 1 {0.72 * widest:.0f}px;min-width:0;max-width:min({widest:.0f}px,100%)"
    return f'<img src="{source}" alt="{described}" style="{size}">'
