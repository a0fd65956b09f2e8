"""Read a cell as a number, under both conventions for the decimal mark."""

import re
from math import nan
from typing import TypeAlias

Cell: TypeAlias = str | float  # only workbooks have cells that are numbers already

# Python's float and \d take the digits of every script, but not these forms of the signs.
_SIGNS = str.maketrans("−．，’\u00a0\u202f\u2009", "-.,'   ", "\u200b\u200e\u200f\ufeff")
_PLAIN = re.compile(r"[0-9]+([.,])(?:[0-9]{4,}|[0-9]{1,2})")
_FRACTION = re.compile(r" *(0|[1-9][0-9]{0,5}) ?/ ?([1-9][0-9]{0,5}) *")  # 01/02 is a date
CURRENCY = re.compile(
    r"(?:US|[RCA])?\$|[¢-¥\u20a0-\u20c0￥円元]|zł|Kč|kr\.?|USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD"
)
_DECORATED = re.compile(
    rf"([+-]?)(?:(?:{CURRENCY.pattern}) *)?([+-]?[\d.,][\d.,' ]*?(?:[eE][+-]?\d+)?)"
    rf" *(?:(%)|{CURRENCY.pattern})?"
)


def _numeral(mark: str, group: str) -> re.Pattern[str]:
    thousands = rf"[1-9]\d{{0,2}}([{group}' ])\d{{3}}(?:\1\d{{3}})*"
    lakhs = rf"[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}" if group == "," else thousands
    return re.compile(
        rf"[+-]?(?:(?:{thousands}|{lakhs}|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?"
    )


_WITH_POINT, _WITH_COMMA = _numeral(".", ","), _numeral(",", ".")
_FROM_POINT, _FROM_COMMA = str.maketrans("", "", ",' "), str.maketrans(",", ".", ".' ")
_LONGEST = 400  # no float needs more characters, and the patterns are slow on long runs of spaces


def readings(cell: Cell) -> tuple[float, float]:
    """The cell's value with a decimal point and with a decimal comma; NaN where it has none.

    >>> readings("1,500"), readings("€ 1.200,5"), readings("n/a")
    ((1500.0, 1.5), (nan, 1200.5), (nan, nan))
    """
    if not isinstance(cell, str):
        return cell, cell
    if cell.isdecimal():  # this case and the next take most cells, at a fraction of the cost
        return float(cell), float(cell)
    if plain := _PLAIN.fullmatch(cell):
        return (float(cell), nan) if plain[1] == "." else (nan, float(cell.replace(",", ".")))
    text = cell.translate(_SIGNS).strip()
    if len(text) > _LONGEST or not (match := _DECORATED.fullmatch(text)):
        return nan, nan
    digits, scale = match[1] + match[2], 100 if match[3] else 1
    return (
        float(digits.translate(_FROM_POINT)) / scale if _WITH_POINT.fullmatch(digits) else nan,
        float(digits.translate(_FROM_COMMA)) / scale if _WITH_COMMA.fullmatch(digits) else nan,
    )


def fraction(cell: str) -> float:
    return int(match[1]) / int(match[2]) if (match := _FRACTION.fullmatch(cell)) else nan


def is_numeral(cell: Cell) -> bool:
    return any(value == value for value in readings(cell))
