"""Find the columns of a long table, and whether the table is one.

In a wide table, one column or the row's position says whose row it is. In a long table it takes two
columns: names repeat in each, and no pair does. Where names are numbers, that can also be chance,
so it takes headings to show it, or far fewer repeated pairs than chance would give.
"""

import math
from typing import Any, TypeAlias

import numpy as np
from scipy import special

from . import words
from .grid import Grid
from .long import Columns
from .words import quoted

Names: TypeAlias = dict[str, str]  # for a role, its name in the table

_EVIDENT, _POSSIBLE = 1e-4, 0.03  # chances that a wide table of numbers looks so long


class Candidates:
    """The columns that would hold traders, goods and values, if the table were long."""

    def __init__(self, body: Grid, headings: list[str], columns: Names, extras: Names) -> None:
        self._body, self._headings, self.doubt = body, headings, ""
        self._is_text = body.is_text.sum(axis=0) > body.is_number.sum(axis=0)
        self.extras = {role: self._find(name) for role, name in extras.items()}
        chosen = {role: self._find(name) for role, name in columns.items()}
        taken = [*chosen.values(), *self.extras.values()]
        if len(set(taken)) < len(taken):
            raise ValueError("two options name the same column; give each one of its own")
        used = [j for j in np.flatnonzero(body.codes.any(axis=0)).tolist() if j not in taken]
        free = [j for j in used if not self._holds_remarks(j)]
        if len(free) + len(chosen) < 3:
            raise ValueError("a long table needs three columns: traders, goods and values")
        for role, word in zip(Columns._fields, (words.WHO, words.GOOD, words.VALUE), strict=True):
            named = [j for j in free if word.fullmatch(headings[j])]
            named = [j for j in named if self._is_text[j] == (role != "value")] or named
            if role not in chosen and len(named) == 1:
                free.remove(chosen.setdefault(role, named[0]))
        self.unclear = open_roles = [role for role in Columns._fields if role not in chosen]
        for is_aside in self._counts_rows, self._tells_time, self._names_rows:
            for j in free[::-1]:
                if len(open_roles) < len(free) <= len(open_roles) + 4 and is_aside(j):
                    free.remove(j)
        numeric = [j for j in free if not self._is_text[j]]
        if len(open_roles) in (0, len(free)) or (open_roles == ["value"] and len(numeric) == 1):
            self.unclear = []
        if "value" not in chosen:
            fractional = [j for j in numeric[:4] if not self._is_whole(j)]
            free.remove(chosen.setdefault("value", (fractional or numeric or free)[-1]))
        for role in "trader", "good":
            if role not in chosen:
                chosen[role] = free.pop(0)
        self._spare, self.columns = len(free), Columns(**chosen)
        self.skipped = [j for j in used if j not in self.columns]

    def is_long(self) -> bool:
        trader, good, value = self.columns
        keys_can_be_names = all(self._is_text[j] or self._is_whole(j) for j in (trader, good))
        if self._is_text[value] or not keys_can_be_names or self._has_a_name_for_each_row():
            return False
        of_trader, of_good, of_value = (self._headings[j] for j in self.columns)
        is_trader = bool(self._is_text[trader] or words.NAMES_HEADING.fullmatch(of_trader))
        is_id = len(of_good) > 3 and words.IDENTIFIER.fullmatch(
            of_good
        )  # of something, like movieId
        is_good = bool(is_id or words.GOOD.fullmatch(of_good))
        is_value, is_text = bool(words.VALUE.fullmatch(of_value)), bool(self._is_text[good])
        if self._is_distinct(trader):  # so it could be wide, and only the headings can tell
            if is_trader and is_value + is_good + is_text > 1 and not self.unclear:
                return True
            are_both = words.WHO.fullmatch(of_trader) and words.GOOD.fullmatch(of_good)
            is_likely = (is_value and not is_text and trader < good) or are_both
            chance = _POSSIBLE / 2 if is_likely and not self._spare else 1.0
        elif not is_trader and is_text and (good < trader or self._is_distinct(good)):
            chance = self._chance_of_such_pairs() if good < trader or is_good else _POSSIBLE / 2
        elif is_text or is_trader + is_good + is_value > 1 or (is_value and not self._spare):
            return True
        else:
            chance = self._chance_of_such_pairs() if self._spare < 2 else 1.0
        if chance <= _EVIDENT or (0 in self.skipped and self._is_text[0]):  # the rows have names
            return chance <= _EVIDENT
        doubt = (
            f"{self._body.column(trader)} and {self._body.column(good)} could name a trader and a "
            "good on each row, or hold a trader's entries for two goods"
        )
        if chance < _POSSIBLE:
            raise ValueError(f"{doubt}; pass the layout (--layout long or --layout wide)")
        if chance < 1 and not self._spare and self._is_in_order(trader):
            self.doubt = f"{doubt}; read as entries, unless you pass --layout long"
        return False

    def _chance_of_such_pairs(self) -> float:
        """That so few rows would repeat a pair, if the two columns were independent entries."""
        trader, good = (self._body.codes[:, j] for j in self.columns[:2])
        pairs, ties = _ties(trader * self._body.contents.size + good), _ties(trader) * _ties(good)
        expected = ties / math.comb(trader.size, 2)
        if pairs > expected / 10 or not ties:
            return 1.0
        chance = float(special.pdtr(pairs, expected))
        # Rows in order of trader are a sign too, but people also sort wide tables.
        sizes = np.unique(trader, return_counts=True)[1]
        if 3 * sizes.size <= 2 * trader.size and self._is_in_order(self.columns.trader):
            in_order = math.exp(special.gammaln(sizes + 1).sum() - math.lgamma(trader.size + 1))
            return min(chance, max(chance * in_order, 2 * _EVIDENT))
        return chance

    def _has_a_name_for_each_row(self) -> bool:
        """Whether some column is headed like 'name', and none like 'user' repeats."""
        trader = self.columns.trader
        if words.WHO.fullmatch(self._headings[trader]) and not self._is_distinct(trader):
            return False
        return any(
            heading and words.heads_names(heading) and not words.IDENTIFIER.fullmatch(heading)
            for j, heading in enumerate(self._headings)
            if j != trader and self._is_text[j] and self._is_distinct(j)
        )

    def _find(self, name: str) -> int:
        """A column by its heading, or else by its letter."""
        letters = [self._body.column(j).split()[1] for j in range(len(self._headings))]
        for names in self._headings, letters:
            if found := [j for j, each in enumerate(names) if each.casefold() == name.casefold()]:
                return found[0]
        choices = [quoted(heading or x) for heading, x in zip(self._headings, letters, strict=True)]
        raise ValueError(f"there is no column {name!r}; choose from {', '.join(choices[:20])}")

    def _values(self, j: int) -> Any:
        return self._body.with_point[self._body.codes[:, j]]

    def _is_whole(self, j: int) -> bool:
        """Whether the column has numbers, and only whole ones."""
        column = self._body.take(columns=[j])
        values = self._values(j)[column.is_number[:, 0]]
        return bool(values.size and (values == values.round()).all())

    def _is_in_order(self, j: int) -> bool:
        return bool((np.diff(self._values(j)) >= 0).all())

    def _is_distinct(self, j: int) -> bool:
        return not _ties(self._body.codes[:, j])

    def _counts_rows(self, j: int) -> bool:
        is_first_or_id = j == 0 or words.IDENTIFIER.fullmatch(self._headings[j])
        return bool(is_first_or_id and (np.diff(self._values(j)) == 1).all())

    def _tells_time(self, j: int) -> bool:
        if words.TIME.search(self._headings[j]) or words.DATE.match(self._body.name(0, j)):
            return True
        return bool(self._is_whole(j) and (self._values(j) > 3e8).all())  # seconds since 1970

    def _names_rows(self, j: int) -> bool:
        heading = self._headings[j]
        is_id = words.IDENTIFIER.fullmatch(heading) or (j == 0 and not heading)
        return bool(is_id and self._is_distinct(j))

    def _holds_remarks(self, j: int) -> bool:
        heading = self._headings[j]
        is_unheaded = j > 0 and not heading and any(self._headings)
        return bool(self._is_text[j] and (is_unheaded or words.NOTES_HEADING.fullmatch(heading)))


def _ties(codes: Any) -> int:
    """The pairs of rows with the same code."""
    sizes = np.unique(codes, return_counts=True)[1]
    return int(sizes @ (sizes - 1)) // 2
