"""Find where a table begins and ends, and the row that names its columns."""

import numpy as np
from numpy.typing import NDArray

from . import words
from .grid import Grid


def find_body(grid: Grid) -> tuple[Grid, list[str] | None]:
    """Return the rows of traders, and a heading for each column if the table has a header."""
    is_number, is_text = grid.is_number, grid.is_text
    probe = _columns_of_numbers(is_number, is_text)
    numbers, texts = is_number[:, probe].sum(axis=1), is_text[:, probe].sum(axis=1)
    # Only titles come above a header, and they may hold a number or two.
    surely_entries = 2 * numbers > probe.sum()
    above = int(surely_entries.argmax()) if surely_entries.any() else numbers.size
    wordy = (2 * texts > probe.sum()) & (texts > is_number.sum(axis=1))
    candidates = [int(i) for i in np.flatnonzero(wordy[:above]) if not _all_missing(grid, i, probe)]
    headings: list[str] | None
    if candidates:
        candidates = [i for i in candidates if not numbers[candidates[0] + 1 : i].any()]
        top = _choose_header(grid, candidates, texts)
        start, headings = top + 1, grid.names(top)
    else:
        top = start = int((numbers > 0).argmax())
        headings = None
        if start and _is_short_header(grid, start - 1):
            top, headings = start - 1, ["", *grid.names(start - 1)[:-1]]
        elif _is_header_of_numbers(grid.take(slice(top, None))):
            start, headings = top + 1, grid.names(top)
    if top and (headings is None or is_number[:top].any()):
        grid.notes.append(f"skipped what is above {grid.row(top)} as a title")
    body = grid.take(slice(start, None))
    if not body.is_number.any():
        raise ValueError(f"found no numbers under the header in {grid.row(top)}")
    if headings is not None and top + 1 == start and _is_short_header(grid, top) and headings[0]:
        headings = ["", *headings[:-1]]
    return _without_footnotes(body, probe), headings


def _columns_of_numbers(
    is_number: NDArray[np.bool_], is_text: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    """The columns in which a word stands out. The first may hold names, so it is a last resort."""
    numbers = is_number.sum(axis=0)
    probe = (numbers > 0) & (numbers >= is_text[is_number.any(axis=1)].sum(axis=0))
    if not probe.any():
        probe = numbers > 0
    probe[0] &= not probe[1:].any()
    return probe


def _all_missing(grid: Grid, i: int | np.intp, probe: NDArray[np.bool_]) -> bool:
    return all(not name or words.MISSING.fullmatch(name) for name in grid.names(i, probe))


def _choose_header(grid: Grid, rows: list[int], texts: NDArray[np.intp]) -> int:
    """Tell the header from a title with commas, a row of groups and a row of units."""

    def distinct(i: int) -> bool:
        names = [name for name in grid.names(i) if name]
        return len(set(names)) == len(names)

    fullest = texts[rows].max()
    for test in (
        lambda i: texts[i] == fullest,
        lambda i: words.NAMES_HEADING.fullmatch(grid.name(i, 0)),
        distinct,
        lambda i: i + 1 < grid.rows.size and grid.rows[i + 1] == grid.rows[i] + 1,
    ):
        rows = [i for i in rows if test(i)] or rows
    if len(rows) > 1:
        raise ValueError(
            f"{grid.row(rows[0])} and {grid.row(rows[1])} could each be the header; "
            "keep one row of names above the numbers"
        )
    return rows[0]


def _is_short_header(grid: Grid, i: int) -> bool:
    """Whether row ``i`` names every column but the first, as R writes tables."""
    if grid.separator is None or i + 1 == grid.rows.size or grid.codes.shape[1] < 3:
        return False
    lengths = grid.lengths[grid.rows[i:]]
    below = grid.take(slice(i + 1, None))
    return bool(
        grid.codes[i, :-1].all()
        and lengths[0] == grid.columns[-1]
        and (lengths[1:][below.is_number.any(axis=1)] == lengths[0] + 1).all()
        and not words.heads_names(grid.name(i, 0))
        and (below.is_text[0, 0] or words.counts(below.names(j=0)))
    )


def _is_header_of_numbers(table: Grid) -> bool:
    """Whether the first row, which holds numbers, names the goods: years, say, or lot numbers."""
    if table.rows.size == 1:
        return False
    corner, *rest = table.names(0)
    below = table.take(slice(1, None), [0])
    if corner:
        is_header = words.heads_names(corner)
        unclear = words.resemble_labels(rest if table.is_text[0, 0] else [corner, *rest])
    else:  # a blank corner, or a first entry of 0
        both = (rest, below.names(j=0))
        labelled = all(words.counts(x) or words.resemble_labels(x) for x in both)
        is_header, unclear = labelled or bool(below.is_text.any()), True
    if is_header:
        table.notes.append(f"the numbers in {table.row(0)} are read as names of goods")
    elif unclear:
        raise ValueError(
            f"the numbers in {table.row(0)} could be names of goods or a trader's entries; if "
            "names, give the table a first column headed 'trader', and if entries, add a header"
        )
    return is_header


def _without_footnotes(body: Grid, probe: NDArray[np.bool_]) -> Grid:
    """Drop the text under the table. A bare name next to it is a trader with empty cells."""
    last = int(np.flatnonzero(body.is_number.any(axis=1))[-1])
    for i in range(last + 1, body.rows.size):
        first = next(name for name in body.names(i) if name)
        after_gap = body.rows[i] > body.rows[i - 1] + 1
        could_be_entries = (body.codes[i, probe] > 0).all() and np.count_nonzero(body.codes[i]) > 1
        if words.PROSE.fullmatch(first) and not words.MISSING.fullmatch(first):
            could_be_entries, after_gap = False, True
        if after_gap and not could_be_entries:
            body.notes.append(f"skipped {words.quoted(first)} and all else from {body.row(i)} down")
            return body.take(slice(i))
    return body
