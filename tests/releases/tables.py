"""Seeded ordinary tables that are aimed at the reader's guesses, each with the market it means."""

import re
from typing import NamedTuple

import numpy as np

from marketeq._files import words

PEOPLE = ["Ann", "Bob", "Cy", "Di", "Eve", "Flo", "Gus", "Hal"]
THINGS = ["tea", "cake", "jam", "fig", "rye", "oil", "land", "growth"]
WESTERN = [
    "juleøl",
    "piqûre",
    "Eòin",
    "Heiða",
    "aède",
    "ingeniør",
    "Bùth",
    "romãzeira",
    "Tõnu",
    "beær",
    "ýsa",
    "Aimèe",
    "Þór",
]


class Table(NamedTuple):
    text: str
    traders: list
    goods: list
    values: list
    encoding: str = "utf-8"


def known_words():
    """Every word in the reader's patterns, so that a word added to them is tried too."""
    patterns = [*vars(words).values(), *words.ROLE_NAMES.values(), *words.EXTRA_HINTS.values()]
    text = " ".join(each.pattern for each in patterns if isinstance(each, re.Pattern))
    found = set(re.findall(r"(?<![\\\w])[a-z]{3,}", text))
    return sorted(found | {f"{word}s" for word in found if not word.endswith("s")})


WORDS = known_words()
# A word of any role is as likely as any other role's, however short its list.
BY_ROLE = [
    [word for word in WORDS if pattern.fullmatch(word)]
    for pattern in (
        words.TRADER_HEADING,
        words.STAFF_HEADING,
        words.GOOD_HEADING,
        words.VALUE_HEADING,
        *words.EXTRA_HINTS.values(),
    )
]


def heading(rng):
    lists = [THINGS, THINGS, WORDS, *BY_ROLE[:4], BY_ROLE[rng.integers(4, len(BY_ROLE))]]
    return str(rng.choice(lists[rng.integers(len(lists))]))


def headings(rng, count):
    while len(set(drawn := [heading(rng) for _ in range(count)])) < count:
        pass
    return drawn


def ratings(rng, traders, goods):
    return rng.integers(1, rng.choice([6, 11, 100]), (traders, goods))


def as_text(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def wide(corner, traders, goods, values):
    rows = [[name, *row] for name, row in zip(traders, values, strict=True)]
    return Table(as_text([[corner, *goods], *rows]), traders, goods, values.tolist())


def with_names(rng):
    m, n = rng.integers(2, 8), rng.integers(2, 5)
    corner = rng.choice(["name", "", "farm", rng.choice(BY_ROLE[0])])
    return wide(corner, PEOPLE[:m], headings(rng, n), ratings(rng, m, n))


def sorted_with_ids(rng):
    m, n = rng.integers(3, 16), rng.integers(3, 5)
    values = ratings(rng, m, n)
    values = values[np.lexsort(values.T[::-1])] if rng.random() < 0.5 else values
    values = values[np.argsort(values[:, 0], kind="stable")]
    ids = np.arange(m) + rng.choice([0, 1, 101])
    corner = rng.choice(["id", "ID", "No.", "student_id", "worker", "reviewer"])
    goods = [*THINGS[: n - 1], heading(rng)] if rng.random() < 0.5 else THINGS[:n]
    return wide(corner, list(map(str, ids)), goods, values)


def without_names(rng):
    m, n = rng.integers(3, 7), rng.integers(2, 5)
    values, goods = ratings(rng, m, n), [heading(rng), *THINGS[: n - 1]]
    return Table(as_text([goods, *values]), list(range(m)), goods, values.tolist())


def without_a_header(rng):
    m, n = rng.integers(2, 5, size=2)
    values, traders = ratings(rng, m, n), headings(rng, m)
    table = wide("", traders, list(range(n)), values)
    return table._replace(text=table.text.partition("\n")[2])


def with_dates(rng):
    """Cells like 3/14 in a column of notes, or as the goods under a title."""
    m, n = rng.integers(2, 5, size=2)
    dates = [f"{rng.integers(1, 13)}/{day}" for day in rng.choice(28, 5, replace=False) + 1]
    if rng.random() < 0.5:
        table = wide("Nurse", PEOPLE[:m], dates[:n], ratings(rng, m, n))
        return table._replace(text=rng.choice(["Wishes,March\n", "Week of,3/1\n"]) + table.text)
    table = wide("name", PEOPLE[:m], THINGS[:n], ratings(rng, m, n))
    notes = [rng.choice(["notes", "Comment"]), dates[0], *rng.choice(["", "late", dates[1]], m - 1)]
    return table._replace(text=as_text(zip(table.text.splitlines(), notes, strict=True)))


def in_windows_1252(rng):
    names = [str(name) for name in rng.choice(WESTERN, 4, replace=False)]
    return wide("", names[:2], names[2:], ratings(rng, 2, 2))._replace(encoding="cp1252")


def long(rng):
    m, n = rng.integers(2, 8, size=2)
    traders = PEOPLE[:m] if rng.random() < 0.5 else [str(k + 1) for k in range(m)]
    goods = headings(rng, n) if rng.random() < 0.5 else [str(10 * k + 10) for k in range(n)]
    values = ratings(rng, m, n) * (rng.random((m, n)) < 0.7)
    values[0], values[:, 0] = ratings(rng, 1, n), ratings(rng, 1, m)
    header = [
        rng.choice(["name", "critic", "userId", *rng.choice(BY_ROLE[0], 3)]),
        rng.choice(["movie", "movieId", "title", *rng.choice(BY_ROLE[2], 3)]),
        rng.choice(["stars", *rng.choice(BY_ROLE[3], 2)]),
    ]
    rows = [[traders[i], goods[j], values[i, j]] for i, j in np.argwhere(values)]
    if (beside := rng.choice(["none", "id", "", "timestamp"])) == "timestamp":
        header, rows = [*header, beside], [[*row, 10**9 + k] for k, row in enumerate(rows)]
    elif beside != "none":
        header, rows = [beside, *header], [[k, *row] for k, row in enumerate(rows)]
    return Table(as_text([header, *rows]), traders, goods, values.tolist())


KINDS = [with_names, sorted_with_ids, without_names, without_a_header, with_dates]
KINDS += [in_windows_1252, long]


def drawn(count):
    """``count`` tables of each kind, by name."""
    return {
        f"{kind.__name__} {seed}": kind(np.random.default_rng([k, seed]))
        for k, kind in enumerate(KINDS)
        for seed in range(count)
    }
