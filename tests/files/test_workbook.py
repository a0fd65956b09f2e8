"""xlsx workbooks. The fixture saves them as .csv, since content tells a file's form."""

import datetime
import io
import zipfile

import openpyxl
import pytest

from marketeq._files import grid, loading

TABLE = [["who", "tea", "cake"], ["Inn", 1.125, 2], ["Pub", 5, 3]]
EXPECTED = (["Inn", "Pub"], ["tea", "cake"], [[1.125, 2], [5, 3]], "")
SHEET = "xl/worksheets/sheet1.xml"


def workbook(hidden=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.sheet_state = "hidden" if title in hidden else "visible"
        for row in rows:
            sheet.append(row)
    book.save(data := io.BytesIO())
    return data.getvalue()


def rewritten(data, change, part=SHEET):
    """The workbook with ``change`` applied to the XML of a part, or of all for ""."""
    result = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(result, "w", 8) as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name).decode()) if part in name else old.read(name))
    return result.getvalue()


def with_cells(xml):
    """A workbook whose second row is Inn's, and goes on with these cells."""
    data = workbook(data=TABLE[:1])
    row = f'<row><c t="inlineStr"><is><r><t>I</t></r><r><t>nn</t></r></is></c>{xml}</row>'
    return rewritten(data, lambda sheet: sheet.replace("</sheetData>", row + "</sheetData>"))


def test_a_table_anywhere_on_the_sheet(read):
    assert read(workbook(data=TABLE))[:4] == EXPECTED
    assert read(workbook(data=[["Title"], [], *([None, *row] for row in TABLE)]))[:4] == EXPECTED


def test_numbers_as_text_and_names_as_numbers_or_dates(read):
    rows = [["id", 2020, datetime.date(2024, 3, 1)], [7, "1,5", 2.125], [12, None, " 3"]]
    assert read(workbook(data=rows))[:3] == (
        ["7", "12"],
        ["2020", "2024-03-01"],
        [[1.5, 2.125], [0, 3]],
    )


def test_formulas_are_read_by_their_saved_results(read):
    cells = '<c t="str"><f>""</f><v></v></c><c><f>1+2</f><v>3</v></c>'
    assert read(with_cells(cells))[:3] == (["Inn"], ["tea", "cake"], [[0, 3]])


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("=B2*2", r"'=B2\*2' in cell C3 .* calculates formulas"),
        (datetime.date(2024, 1, 2), r"'2024-01-02' in cell C3 \(trader 'Pub', good 'cake'\)"),
        ("#DIV/0!", "'#DIV/0!' in cell C3"),
        (True, "'TRUE' in cell C3"),
        (-1, "'-1' in cell C3 .* negative"),
    ],
)
def test_cells_that_are_not_entries(read, cell, message):
    with pytest.raises(ValueError, match=message):
        read(workbook(data=[*TABLE[:2], ["Pub", 5, cell]]))


@pytest.mark.parametrize(
    ("xml", "message"),
    [
        ("<c><v>NaN</v></c>", "'NaN' in cell B2"),
        ("<c><v>INF</v></c>", "cell B2 .* too large"),
        ("<c><f>2*5</f><v>0</v></c>", r"'=2\*5' in cell B2 .* calculates formulas"),
        ('<c><f t="shared" si="0"/><v>0</v></c>', "'=' in cell B2"),
    ],
)
def test_what_other_programs_write_in_place_of_a_number(read, xml, message):
    with pytest.raises(ValueError, match=message):
        read(with_cells(xml + "<c><v>3</v></c>"))


def test_a_formula_that_gave_zero_in_a_calculated_workbook(read):
    data = with_cells("<c><f>1-1</f><v>0</v></c><c><v>3</v></c>")
    calculated = rewritten(data, lambda xml: xml.replace('fullCalcOnLoad="1"', ""), "workbook.xml")
    assert read(calculated).values == [[0, 3]]


@pytest.mark.parametrize("number", [14, 27, 31, 36, 46, 50, 58, 71, 81, 0, 37, 49, 59, 70])
def test_the_built_in_formats_of_dates(read, number):
    data = with_cells("<c><v>46024</v></c><c t='str'><v>3</v></c>")
    styled = rewritten(
        data, lambda xml: xml.replace('numFmtId="0"', f'numFmtId="{number}"'), "styles"
    )
    if number in (0, 37, 49, 59, 70):
        assert read(styled).values == [[46024, 3]]
    else:
        with pytest.raises(ValueError, match="'2026-01-02' in cell B2"):
            read(styled)


def test_names_without_phonetic_guides_or_escapes(read):
    text = "<t>東京_x000D_\n_x005F_x0041_</t><rPh><t>トウキョウ</t></rPh>"
    data = rewritten(workbook(data=TABLE), lambda xml: xml.replace("<t>Inn</t>", text), "")
    assert read(data).traders == ["東京 _x0041_", "Pub"]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("schemas.openxmlformats.org/spreadsheetml/2006", "purl.oclc.org/ooxml/spreadsheetml"),
        ("schemas.openxmlformats.org/officeDocument/2006", "purl.oclc.org/ooxml/officeDocument"),
        ("<fill>", "<fill/><fill>"),
        ('Target="/xl/worksheets', 'Target="worksheets'),
    ],
)
def test_strict_open_xml_and_other_valid_forms(read, old, new):
    data = workbook(data=TABLE)
    changed = rewritten(data, lambda xml: xml.replace(old, new), "")
    assert changed != rewritten(data, str, "")
    assert read(changed)[:4] == EXPECTED


def test_sheets_of_notes_and_hidden_sheets_are_passed_over(read):
    data = workbook(about=[["Made in", 2024]], old=[[1, 2]], data=TABLE, hidden=["old"])
    assert read(data)[:4] == EXPECTED


def test_two_tables_need_the_option(read):
    data = workbook(spring=[[1, 2]], autumn=TABLE)
    with pytest.raises(ValueError, match=r"sheets 'spring', 'autumn' holds the values.*--sheet"):
        read(data)
    assert read(data, sheet="Autumn")[:4] == EXPECTED
    with pytest.raises(ValueError, match="no sheet 'winter'; choose from 'spring', 'autumn'"):
        read(data, sheet="winter")


def test_one_workbook_for_the_whole_market(read):
    data = workbook(Supply=[["cake", 7], ["tea", 8]], bids=TABLE, Budgets=[[3, 4]])
    result = read(data, budgets=data, supply=data)
    assert result[:4] == EXPECTED
    assert (result.market.budgets.tolist(), result.market.supply.tolist()) == ([3, 4], [8, 7])


@pytest.mark.parametrize(
    "damage", [lambda data: data[:999], lambda data: rewritten(data, lambda sheet: sheet[:-200])]
)
def test_a_damaged_workbook(read, damage):
    with pytest.raises(ValueError, match="damaged"):
        read(damage(workbook(data=TABLE)))


def test_an_old_workbook(read):
    with pytest.raises(ValueError, match="xls workbook"):
        read(b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(99))


def test_the_limits_hold_for_what_is_unzipped(read, monkeypatch):
    monkeypatch.setattr(loading, "MAX_BYTES", 100_000)
    padded = rewritten(workbook(data=TABLE), lambda sheet: sheet + " " * 100_000)
    with pytest.raises(ValueError, match="unzipped, the workbook is past the limit"):
        read(padded)
    monkeypatch.setattr(grid, "MAX_CELLS", 8)
    with pytest.raises(ValueError, match="limit of 8 cells"):
        read(workbook(data=TABLE))
