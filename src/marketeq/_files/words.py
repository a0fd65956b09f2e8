"""Tidy names, and know the words that people put around a table."""

import re
import unicodedata

from .numbers import Cell

_INVISIBLE = re.compile(
    r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1f\x7f-\x84\x86-\x9f"
    r"\u200b\u200e\u200f\u202a-\u202e\u2066-\u2069\ufeff\ufffe\uffff]"
)


def _any_of(words: str, before: str = "", after: str = "") -> re.Pattern[str]:
    return re.compile(rf"{before}(?:{'|'.join(words.split())}){after}", re.IGNORECASE)


_ID = (
    r"id nr\.? no\. # index unnamed:.0 (?:\w+[\W_])(?:id|nr\.?|no\.?|number|code|#) \w+(?-i:I[Dd])"
)
_WHO = """
    trader buyer name agent bidder consumer customer client person people participant player user
    student household member respondent voter who row label käufer kunde nom acheteur nombre nome
    comprador cliente naam koper reviewer rater worker employee applicant
"""
_ANY_ROW = ("name", "row", "label", "nom", "nombre", "nome", "naam")  # these may head goods too
_AS_KEY = r"s?(?:[ _]?(?:names?|id|code)| ?[/\\] ?\D*)?:?"
_UNIT = r"(?: ?[(\[].*)?:?"

# Each is matched against a whole name.
IDENTIFIER = _any_of(_ID)
NAMES_HEADING = _any_of(f"{_WHO} {_ID}", after=r"s?(?:[ _]?(?:names?|id)| ?[/\\] ?\D*)?:?")
WHO = _any_of(" ".join(word for word in _WHO.split() if word not in _ANY_ROW), after=_AS_KEY)
GOOD = _any_of("good item product commodity commodities resource object lot", after=_AS_KEY)
VALUE = _any_of("value valuation rating bid score utility preference", after="s?" + _UNIT)
TIME = re.compile(r"(?<![a-z])(?:time|date)|stamp|_at$", re.IGNORECASE)
DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d\d")
NOTES_HEADING = _any_of("note remark comment description bemerkung remarque", after="s?:?")
TOTAL = _any_of(
    "totals? sum subtotal summe gesamt somme totale totaal suma итого 合計 合计 average mean",
    before="(?:grand |row |column )?",
    after=_UNIT,
)
ROLES = {
    "values": _any_of("values? valuations? weights?"),
    "budgets": _any_of("budgets? incomes?", after=_UNIT),
    "supply": _any_of("supply supplies quantity quantities", after=_UNIT),
    "endowments": _any_of("endowments?"),
}
# Names of a row or a column that would be wrong to price, with the option that reads it.
NOT_ENTRIES = {
    "budgets": _any_of("budgets? incomes? entitlements? allowances? wealth", after=_UNIT),
    "supply": _any_of("suppl(?:y|ies) (?:quant|capac)it(?:y|ies) stock available", after=_UNIT),
    "sigma": _any_of("sigma σ elasticity", after=_UNIT),
}
MISSING = _any_of(
    r"n/?a n\.a\.? nan null none [+-]?inf(?:inity)? true false tbd [-–—?.*_]+ #[A-Z].* =.*"
)
FOOTNOTE = _any_of("notes? sources?", after=" ?:.*")
PROSE = re.compile(r"[#*(]\D.*|.*:.*|(?:notes?|sources?)\b.*|(?:\S+ ){4}.*", re.IGNORECASE)
_QUANTITY = re.compile(r"\d[\d.,]* ?(\D+)")


def as_name(cell: Cell) -> str:
    """The cell as it looks on screen, so that names which look the same are the same."""
    if not isinstance(cell, str):
        return f"{cell:.15g}"
    return unicodedata.normalize("NFC", " ".join(_INVISIBLE.sub("", cell).split()))


def quoted(name: str) -> str:
    return repr(name if len(name) <= 60 else name[:57] + "...")


def heads_names(heading: str) -> bool:
    """Whether this heading says that its column holds names, even if they are numbers."""
    return not heading or bool(NAMES_HEADING.fullmatch(heading))


def are_quantities(cells: list[str]) -> bool:
    """Whether these are numbers with the same unit, like 2 kg and 5 kg."""
    units = {match[1] if (match := _QUANTITY.fullmatch(cell)) else None for cell in cells if cell}
    return len(units) == 1 and None not in units


def are_whole_and_distinct(names: list[str]) -> bool:
    return all(x.isdecimal() and len(x) < 20 for x in names) and len(set(names)) == len(names)


def counts(names: list[str]) -> bool:
    """Whether these run up in steps of one."""
    if not are_whole_and_distinct(names):
        return False
    return all(int(name) == int(names[0]) + k for k, name in enumerate(names))


def resemble_labels(names: list[str]) -> bool:
    """Whether these numbers are too like years or serial numbers to be taken for entries."""
    if len(names) < 2 or not are_whole_and_distinct(names):
        return False
    first = int(names[0])
    if counts(names):
        return len(names) >= (2 if first > 100 else 3 if first == 0 else 4)
    padded = any(len(name) > 1 and name.startswith("0") for name in names)
    return padded or all(1950 <= int(name) <= 2050 for name in names)
