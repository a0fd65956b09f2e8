"""Numbers as people write them."""

import re

import pytest


def row(*cells, separator=";"):
    header = separator.join(["who", *"abcdef"[: len(cells)]])
    return header + "\n" + separator.join(["Inn", *(f'"{cell}"' for cell in cells)])


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,5", "2", ",25"], [1.5, 2, 0.25]),
        (["1.5", "2.", ".25"], [1.5, 2, 0.25]),
        (["1,200.5", "1,500", "1,23,456"], [1200.5, 1500, 123456]),
        (["1.200,5", "1.500", "2,125"], [1200.5, 1500, 2.125]),
        (["1.000.000", "1.500"], [1e6, 1500]),
        (["0,125", "1,500"], [0.125, 1.5]),
        (["1234.567", "1.500"], [1234.567, 1.5]),
        (["1\u00a0200,5", "3 000", "4\u202f000"], [1200.5, 3000, 4000]),
        (["1’200.5", "3'000"], [1200.5, 3000]),
        (["$1,200.50", "$ 3", "4"], [1200.5, 3, 4]),
        (["1,50 €", "€2"], [1.5, 2]),
        (["1e3", "2.5E-1", "+4", "50%", "１２．５"], [1000, 0.25, 4, 0.5, 12.5]),
        (["0.1234567890123456789", "-0"], [0.1234567890123456789, 0]),
    ],
)
def test_spellings(read, cells, expected):
    assert read(row(*cells)).values == [expected]


@pytest.mark.parametrize(
    "cell",
    [
        "NaN",
        "inf",
        "#DIV/0!",
        "-",
        "1_0",
        "2²",
        "1/0",
        "01/02",
        "1,2,3",
        "1.2.2024",
        "12 34",
        "(5)",
    ],
)
def test_cells_that_are_not_numbers(read, cell):
    with pytest.raises(ValueError, match=re.escape(f"{cell!r} in cell C2") + ".* is not a number"):
        read(row("1", cell))


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["1", "−2"], r"cell C2 \(trader 'Inn', good 'b'\) is negative"),
        (["1", "-$2"], "cell C2 .* is negative"),
        (["1e999", "2"], "cell B2 .* must be finite"),
        (["1.5", "2,5"], "cell B2 has a decimal point, but '2,5' in cell C2 has a decimal comma"),
        (["$1", "€2"], r"in \$ and €; use one currency"),
    ],
)
def test_numbers_that_are_not_entries(read, cells, message):
    with pytest.raises(ValueError, match=message):
        read(row(*cells))


@pytest.mark.parametrize(
    ("cell", "separator"), [("1,500", ","), ("1,500", ";"), ("1.500", ";"), ("1.500", "\t")]
)
def test_a_mark_before_three_digits_needs_the_option(read, cell, separator):
    text = row("2", cell, separator=separator)
    with pytest.raises(ValueError, match=r"cell C2 could be .*--decimal"):
        read(text)
    assert read(text, decimal=cell[1]).values == [[2, 1.5]]
    assert read(text, decimal=".,".replace(cell[1], "")).values == [[2, 1500]]


def test_three_decimals_where_the_file_suggests_a_point(read):
    assert read(row("2", "1.500", separator=","))[2:4] == ([[2, 1.5]], "")
    fixed = read(row("2.000", "1.500", separator="\t"))
    assert fixed.values == [[2, 1.5]]
    assert "read as a decimal point" in fixed.notes


def test_a_cell_that_contradicts_the_option(read):
    with pytest.raises(ValueError, match=r"cell B2 .* not a number with the decimal mark ','"):
        read(row("1.5"), decimal=",")
