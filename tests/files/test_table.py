"""Which cells of a file are names, which are entries, and which are neither."""

import re

import numpy as np
import pandas as pd
import pytest

HEADER, BODY = "who,tea,cake\n", "Inn,1,2\nPub,5,3\n"
VALUES = [[1, 2], [5, 3]]
NAMED = (["Inn", "Pub"], ["tea", "cake"], VALUES)


@pytest.mark.parametrize(
    "text",
    [
        HEADER + BODY,
        ",tea,cake\n" + BODY,
        "family,tea,cake\n" + BODY,
        "Spring auction\n" + HEADER + BODY,
        "Spring auction,,\n,,\n" + HEADER + BODY,
        "# Exported: 2024-03-01\n# By: Eve\n" + HEADER + BODY,
        "Values, in euros, March\n" + HEADER + BODY,
        "Values, in euros, March\n\nfamily,tea,cake\n" + BODY,
        ",food,food\nfamily,tea,cake\n" + BODY,
        "Details,Values,\n" + HEADER + BODY,
        "sep=|\nwho|tea|cake\nInn|1|2\nPub|5|3",
        "```csv\n" + HEADER + BODY + "```\n",
        "\n,,,\n,who,tea,cake\n,Inn,1,2\n\n  \n,Pub,5,3\n,,,\n",
        "who,tea,cake,,\nInn,1,2,,\nPub,5,3,,\n",
        "who,tea,cake\nInn,1,2,\nPub,5,3,\n",
        'who , "tea" ,\u00a0cake\n Inn\u200b , 1\u00a0, "2" \nPub\0,5 ,3\n\x1a',
        "who\ttea\tcake\r\nInn\t1\t2\rPub\t5\t3",
        "tea,cake,buyer\n1,2,Inn\n5,3,Pub\n",
    ],
)
def test_forms_that_need_no_note(read, text):
    assert read(text)[:4] == (*NAMED, "")


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("tea,cake\n" + BODY, "one cell short"),
        ("Year,2024\n" + HEADER + BODY, "above row 2"),
        (HEADER + BODY + "Total,6,5\n", "skipped row 4, 'Total'"),
        (HEADER + "Average,3,2.5\n" + BODY, "skipped row 2, 'Average'"),
        ("who,tea,cake,Sum\nInn,1,2,3\nPub,5,3,8\nTOTAL,6,5,11\n", "skipped column D"),
        (HEADER + BODY + "\nchecked by Eve,,\n", "from row 5 down"),
        (HEADER + BODY + "Source: a survey, 2024\n", "'Source: a survey'"),
        (HEADER + BODY + "* as of March,,\n", "from row 4 down"),
        ("who,tea,cake,Remarks\nInn,1,2,late\nPub,5,3,\n", "skipped column D"),
        ("id,name,tea,cake\n7,Inn,1,2\n4,Pub,5,3\n", "skipped column A"),
    ],
)
def test_what_is_skipped_or_assumed_is_noted(read, text, note):
    result = read(text)
    assert result[:3] == NAMED
    assert note in result.notes


@pytest.mark.parametrize(
    ("text", "traders", "goods"),
    [
        ("1,2\n5,3", [0, 1], [0, 1]),
        ("Title\n1,2\n5,3", [0, 1], [0, 1]),
        ("tea,cake\n1,2\n5,3", [0, 1], ["tea", "cake"]),
        (BODY, ["Inn", "Pub"], [0, 1]),
        ("ID,tea,cake\n007,1,2\n3,5,3", ["007", "3"], ["tea", "cake"]),
        ("student_id,tea,cake\n9,1,2\n3,5,3", ["9", "3"], ["tea", "cake"]),
        ("buyer,2020,2021\n" + BODY, ["Inn", "Pub"], ["2020", "2021"]),
        (",501,17\n" + BODY, ["Inn", "Pub"], ["501", "17"]),
        (",0,1\n0,1,2\n1,5,3", ["0", "1"], ["0", "1"]),
        ('"tea","cake"\n"1",1,2\n"2",5,3', ["1", "2"], ["tea", "cake"]),
        ("seller,17,22\n1,1,2\n2,5,3", ["1", "2"], ["17", "22"]),
        ("season,23/24,24/25\n1/2,1,2\n1/3,5,3", ["1/2", "1/3"], ["23/24", "24/25"]),
        ("1 2\n5 3", [0, 1], [0, 1]),
        ("who a b\nInn 1 2\n#2 5 3", ["Inn", "#2"], ["a", "b"]),
        (
            "# made today\n# by us\n#tea cake\n1.0e+00 2.0e+00\n5.0e+00 3.0e+00\n",
            [0, 1],
            ["tea", "cake"],
        ),
        ("     tea  cake\nInn    1     2 \r\nPub    5     3", ["Inn", "Pub"], ["tea", "cake"]),
        ("x,NA,None\nnan,1,2\nNULL,5,3", ["nan", "NULL"], ["NA", "None"]),
        ("x,🍎,🍌\n" + BODY, ["Inn", "Pub"], ["🍎", "🍌"]),
        ("x,7up,=1+1\n3M,1,2\n#2,5,3", ["3M", "#2"], ["7up", "=1+1"]),
        ('x,a;b,"c\nd"\n"Lee, A",1,2\nZoe\u0308,5,3', ["Lee, A", "Zoë"], ["a;b", "c d"]),
        ("x;a, b;c\nLee, A;1;2\nLee, B;5;3", ["Lee, A", "Lee, B"], ["a, b", "c"]),
        ("x,a,b\n\x1b[31mInn\x1b[0m,1,2\nPub,5,3", ["Inn", "Pub"], ["a", "b"]),
    ],
)
def test_names(read, text, traders, goods):
    assert read(text)[:3] == (traders, goods, VALUES)


def test_an_empty_cell_is_zero(read):
    result = read("who,tea,cake,jam\nInn,,2,\nPub,5,,\n")
    assert result.values == [[0, 2, 0], [5, 0, 0]]
    assert "cell B2 and 3 more are empty" in result.notes
    assert read("5,,\n1,2,3").values == [[5, 0, 0], [1, 2, 3]]


@pytest.mark.parametrize("header", ["", "x,y\n"])
def test_fractions(read, header):
    result = read(header + "1/3,2/3\n1,3 / 4\n", budgets="1/2\n3/2")
    assert (result.values, result.market.budgets.tolist()) == (
        [[1 / 3, 2 / 3], [1, 0.75]],
        [0.5, 1.5],
    )
    assert "read as fractions" in result.notes


def test_a_header_of_any_length(read):
    goods = [f"a good with the number {j}" for j in range(8000)]
    assert read(";".join(goods) + "\n" + ";".join("1" * 8000)).goods == goods


def test_an_identity_matrix_is_not_taken_for_a_header(read):
    assert read("0,1\n1,0").values == [[0, 1], [1, 0]]


def test_small_rankings_are_entries_and_not_serial_numbers(read):
    assert read("1,2,3\n2,3,1\n3,1,2").values == [[1, 2, 3], [2, 3, 1], [3, 1, 2]]


def test_a_total_under_an_unknown_name_is_kept_with_a_note(read):
    result = read(HEADER + BODY + "Cy,1,1\nYhteensä,7,6")
    assert len(result.traders) == 4
    assert "row 5 is the sum of the others" in result.notes


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + "Inn,1,abc\nPub,5,3", "'abc' in cell C2 (trader 'Inn', good 'cake') is not a"),
        (HEADER + "Inn,n/a,n/a\nPub,5,3", "'n/a' in cell B2"),
        (HEADER + BODY + "\nCy,?,?", "'?' in cell B5"),
        ("tea,cake\nabc,2\n5,3", "'abc' in cell A2 (good 'tea')"),
        ("1,x\n5,3", "'x' in cell B1"),
        ("n/a,n/a\n5,3", "'n/a' in cell A1"),
        ("x,tea,501\n" + BODY, "if row 1 is the header"),
        ("tea,cake\n1 kg,2\n5 kg,3", "column A, 'tea', holds no numbers"),
        (HEADER + "Inn,1,high\nPub,5,low", "column C, 'cake', holds no numbers"),
        (HEADER + "Inn,1\nPub,5,3", "row 2 has only 2 of the table's 3 cells"),
        (HEADER + "Inn,1,2,5\nPub,5,3", "'5' in cell D2 has no good's name"),
        (HEADER + BODY + "Cy,,", "trader 'Cy' wants nothing"),
        (HEADER + BODY + ",6,5", "row 4 has no trader's name"),
        (HEADER + ",kg,kg\n" + BODY, "row 2 has neither a trader's name nor numbers"),
        (HEADER + BODY + "Inn ,1,1", "duplicate trader name 'Inn' in row 2 and row 4"),
        ("who,tea,tea\n" + BODY, "duplicate good name 'tea' in column B and column C"),
        (HEADER + BODY + "Total,1,9", "row 4 is named 'Total', but does not sum up"),
        ("who,tea,Budget\n" + BODY, "column C, 'Budget', would be read as a good"),
        (HEADER + BODY + "supply,1,1", "row 4, 'supply', would be read as a trader"),
        ("x,a,b\ny,c,d\n" + BODY, "row 1 and row 2 could each be the header"),
        ("land,2020,2021\n" + BODY, "row 1 could be names of goods"),
        ("0,1,2\n4,5,6\n7,8,9", "row 1 could be names of goods"),
        ("0,1\n0.5,0.25\n0.1,0.9", "row 1 could be names of goods"),
        (",1,2\n3,4,5\n9,7,6", "row 1 could be names of goods"),
        ("seat,tea\n1,5\n2,5\n3,5\n4,5", "column A could be names of traders"),
        ("who,id,tea\n" + BODY, "column B could be names of traders"),
        (HEADER + '"Inn,1,2\nPub,5,3', "row 2 cannot be split"),
        ("100 200\n300 400", "row 1 has spaces"),
        (HEADER, "found no numbers"),
        (" \n,,\n", "found no numbers"),
        ("", "the file is empty"),
        ('{"tea": 1, "cake": 2}', "HTML, XML or JSON"),
    ],
)
def test_faults_name_the_file_and_the_place(read, text, message):
    with pytest.raises(ValueError, match=r"values\.csv: .*" + re.escape(message)):
        read(text)


@pytest.mark.parametrize("seed", range(30))
def test_what_pandas_writes_is_read_back(read, seed):
    random = np.random.default_rng(seed)
    m, n = random.integers(2, 7, size=2)
    values = random.integers(0, 400, (m, n)) * (random.random((m, n)) < 0.7) / 4
    values[:, 0] += 0.5 * (values[:, 0] % 1 == 0)
    frame = pd.DataFrame(values, [f"t {i}" for i in range(m)], [f"g {j}" for j in range(n)])
    separator, decimal = [(",", "."), (";", ","), ("\t", ","), ("\t", "."), (",", ",")][seed % 5]
    index = bool(random.integers(2))
    text = frame.to_csv(sep=separator, decimal=decimal, index=index, quoting=seed % 3)
    result = read(("A title\n\n" * random.integers(2) + text).encode(["utf-8", "utf-16"][seed % 2]))
    traders = list(frame.index if index else range(m))
    assert result[:4] == (traders, list(frame.columns), values.tolist(), "")


def test_any_jumble_of_cells_gives_a_market_or_an_error_that_names_the_file(read):
    random = np.random.default_rng(0)
    cells = [
        "",
        "",
        "1",
        "2",
        "3",
        "0",
        "1,5",
        "2020",
        "Inn",
        "Pub",
        "id",
        "Total",
        "n/a",
        "Note: x",
    ]

    def jumble():
        width, separator = random.integers(1, 4), random.choice([",", ";"])
        widths = width + (random.random(random.integers(1, 5)) < 0.2)
        return "\n".join(separator.join(random.choice(cells, size)) for size in widths)

    outcomes = []
    for _ in range(150):
        for values, others in ((jumble(), {}), (HEADER + BODY, {"budgets": jumble()})):
            try:
                outcomes.append(read(values, **others).values)
            except ValueError as error:
                outcomes.append(str(error))
    errors = [outcome for outcome in outcomes if isinstance(outcome, str)]
    assert 0 < len(errors) < len(outcomes)
    assert [
        error
        for error in errors
        if not re.search(
            r"\.csv: .*(;|: the shapes|is empty|cell|found no|found names|only names)", error
        )
    ] == []
