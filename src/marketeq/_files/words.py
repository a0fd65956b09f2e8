"""Recognise the words that people put around a table, and the numbers that they use as names."""

import re
import unicodedata

_MAX_QUOTED_LENGTH = 60  # characters of a name that a message shows
_MAX_ID_DIGITS = 19  # those of a 64-bit integer
_YEARS = range(1950, 2051)
_MAX_PLAIN_ENTRY = 100  # past this, even two entries seldom run in steps of one
_ID_TO_ENTRY_RATIO = 2  # ids may be told by being this many times the largest entry


# The vocabulary. Patterns are matched against a whole name, except for TIME_HEADING and DATE.


def _any_of(words: str, before: str = "", after: str = "") -> re.Pattern[str]:
    """Compile a pattern for any of the ``words``, which spaces separate, in any letter case."""
    return re.compile(rf"{before}(?:{'|'.join(words.split())}){after}", re.IGNORECASE)


_IDS = (
    r"id nr\.? no\. # index unnamed:.0 (?:\w+[\W_])(?:id|nr\.?|no\.?|number|code|#) \w+(?-i:I[Dd])"
)
_STAFF = "reviewer rater worker employee applicant"  # they may trade, or be what is traded
_TRADERS = f"""
    trader buyer name agent bidder consumer customer client person people participant player user
    student household member respondent voter who row label käufer kunde nom acheteur nombre nome
    comprador cliente naam koper {_STAFF}
"""
_GOODS = "good item product commodity commodities resource object lot"
_NEUTRAL = ("name", "row", "label", "nom", "nombre", "nome", "naam")  # these may head goods too
_NAME_SUFFIX = r"s?(?:[ _]?(?:names?|id|code)| ?[/\\] ?\D*)?:?"  # as in "item_id" or "buyer/good"
_UNIT_SUFFIX = r"(?: ?[(\[].*)?:?"  # as in "budget (EUR)"

ID_HEADING = _any_of(_IDS)
NAMES_HEADING = _any_of(f"{_TRADERS} {_IDS}", after=r"s?(?:[ _]?(?:names?|id)| ?[/\\] ?\D*)?:?")
TRADER_HEADING = _any_of(
    " ".join(word for word in _TRADERS.split() if word not in _NEUTRAL), after=_NAME_SUFFIX
)
GOOD_HEADING = _any_of(_GOODS, after=_NAME_SUFFIX)
VALUE_HEADING = _any_of(
    "value valuation rating bid score utility preference", after="s?" + _UNIT_SUFFIX
)
STAFF_HEADING = _any_of(_STAFF, after="s?")
AMBIGUOUS_HEADING = _any_of(f"{_STAFF} {_GOODS}", after="s?")  # it heads names, or names a good
TIME_HEADING = re.compile(r"(?<![a-z])(?:time|date)|stamp|_at$", re.IGNORECASE)
REMARKS_HEADING = _any_of("note remark comment description bemerkung remarque", after="s?:?")

TOTAL = _any_of(
    "totals? sum subtotal summe gesamt somme totale totaal suma итого 合計 合计 average mean",
    before="(?:grand |row |column )?",
    after=_UNIT_SUFFIX,
)
PANDAS_MARGIN = _any_of("all")  # the totals of a pivot table

# The names of a sheet, a row or a column that plainly state its role.
ROLE_NAMES = {
    "values": _any_of("values? valuations? weights?"),
    "budgets": _any_of("budgets? incomes?", after=_UNIT_SUFFIX),
    "supply": _any_of("supply supplies quantity quantities", after=_UNIT_SUFFIX),
    "endowments": _any_of("endowments?"),
}
# The names of a row or a column that at least hint at one of the extras.
EXTRA_HINTS = {
    "budgets": _any_of("budgets? incomes? entitlements? allowances? wealth", after=_UNIT_SUFFIX),
    "supply": _any_of(
        "suppl(?:y|ies) (?:quant|capac)it(?:y|ies) stock available", after=_UNIT_SUFFIX
    ),
    "sigma": _any_of("sigma σ elasticity", after=_UNIT_SUFFIX),
}

DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d\d")
MISSING_NUMBER = _any_of(
    r"n/?a n\.a\.? nan null none [+-]?inf(?:inity)? true false tbd [-–—?.*_]+ #[A-Z].* =.*"
)
FOOTNOTE = _any_of("notes? sources?", after=" ?:.*")
PROSE = re.compile(r"[#*(]\D.*|.*:.*|(?:notes?|sources?)\b.*|(?:\S+ ){4}.*", re.IGNORECASE)

# These wider lists only help to tell a long table's traders from its goods.
_PEOPLE = _any_of(
    f"""{_TRADERS} critic judge juror taster listener viewer reader guest visitor shopper
    patron subscriber tenant patient employer teacher nurse doctor child owner account uid""",
    after="s?",
)
_THINGS = _any_of(
    f"""{_GOODS} movie film title book isbn song track album artist show game joke course paper
    project task chore shift slot room dish food drink wine beer brand restaurant hotel sku asin""",
    after="s?",
)

_WORD = re.compile(r"[A-Z]?[a-z]+|[^\W\d_]+")  # it splits "movieId" too
_NUMBER_WITH_UNIT = re.compile(r"\d[\d.,]* ?(\D+)")
_INVISIBLE = re.compile(  # terminal colours, control characters and marks of direction
    r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1f\x7f-\x84\x86-\x9f"
    r"\u200b\u200e\u200f\u202a-\u202e\u2066-\u2069\ufeff\ufffe\uffff]"
)


# Spelling


def as_name(cell: str | float) -> str:
    """Return a cell as it looks on screen, so that names which look the same are the same."""
    if not isinstance(cell, str):
        return f"{cell:.15g}"
    return unicodedata.normalize("NFC", " ".join(_INVISIBLE.sub("", cell).split()))


def plain_spelling(name: str) -> str:
    """Drop what tells two spellings of a name apart: case, width, spaces and outer punctuation."""
    plain = unicodedata.normalize("NFKC", name).casefold().removesuffix(".0")
    return plain.replace(" ", "").strip(".,;:!?*'\"")


def quoted(name: str) -> str:
    """Quote a name for a message, and shorten it if it is long."""
    return repr(name if len(name) <= _MAX_QUOTED_LENGTH else name[: _MAX_QUOTED_LENGTH - 3] + "...")


# Headings


def heads_names(heading: str) -> bool:
    """Say whether a heading, or the lack of one, marks a column as names, even numeric ones."""
    return not heading or bool(NAMES_HEADING.fullmatch(heading))


def surely_heads_names(heading: str) -> bool:
    """Say whether a heading marks names, and could not as well name a good or a trader."""
    return heads_names(heading) and not STAFF_HEADING.fullmatch(heading)


def likeness_to_people(heading: str) -> int:
    """Rank a heading: 2 for people, 1 for a neutral word like 'name', -1 for things, or else 0."""
    parts = [word.casefold() for word in _WORD.findall(heading)]
    telling = [word for word in parts if word.removesuffix("s") not in _NEUTRAL]
    if any(map(_THINGS.fullmatch, telling)):
        return -1
    if any(map(_PEOPLE.fullmatch, telling)):
        return 2
    return 1 if parts and not telling else 0


# Numbers that may be names


def are_distinct_integers(cells: list[str]) -> bool:
    are_integers = all(cell.isdecimal() and len(cell) <= _MAX_ID_DIGITS for cell in cells)
    return are_integers and len(set(cells)) == len(cells)


def are_consecutive(cells: list[str]) -> bool:
    """Say whether the cells are whole numbers that run up in steps of one."""
    return are_distinct_integers(cells) and all(
        int(cell) == int(cells[0]) + k for k, cell in enumerate(cells)
    )


def are_years_or_serials(cells: list[str]) -> bool:
    """Say whether numbers are too like years or serial numbers to be taken for entries."""
    if len(cells) < 2 or not are_distinct_integers(cells):
        return False
    if are_consecutive(cells):
        # The shortest runs that count are like 101, 102, or 0, 1, 2, or 1, 2, 3, 4.
        first = int(cells[0])
        return first > _MAX_PLAIN_ENTRY or len(cells) >= (3 if first == 0 else 4)
    has_leading_zero = any(len(cell) > 1 and cell.startswith("0") for cell in cells)
    return has_leading_zero or all(int(cell) in _YEARS for cell in cells)


def are_ids(heading: str, cells: list[str], largest_entry: float) -> bool:
    """Say whether the numbers under a word like 'worker' or 'goods' are names, and not entries.

    They are if they run like serial numbers. Under a singular, it is enough that they are in order,
    are 1 to n in any order, or far exceed the entries.
    """
    if not are_distinct_integers(cells):
        return False
    numbers = [int(cell) for cell in cells]
    count_from_start = len(cells) > 1 and numbers[0] <= 1 and are_consecutive(cells)
    if count_from_start or are_years_or_serials(cells):
        return True
    return not heading.casefold().endswith("s") and (
        numbers == sorted(numbers)
        or sorted(numbers) == list(range(1, len(numbers) + 1))
        or max(numbers) > _ID_TO_ENTRY_RATIO * largest_entry
    )


def are_quantities(cells: list[str]) -> bool:
    """Say whether the cells are numbers with the same unit, like 2 kg and 5 kg."""
    matches = [_NUMBER_WITH_UNIT.fullmatch(cell) for cell in cells if cell]
    return all(matches) and len({match[1] for match in matches if match}) == 1
