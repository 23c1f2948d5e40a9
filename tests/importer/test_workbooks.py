import io
import zipfile

import openpyxl
import pytest

from edgeplace_operator.files.text import InputError

LONG = [["from", "to", "rtt"], ["a", "b", 1.234]]
SHEET = "xl/worksheets/sheet1.xml"


def workbook(merged=(), formats=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    for cells in merged:
        sheet.merge_cells(cells)
    for cell, number_format in (formats or {}).items():
        sheet[cell].number_format = number_format
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def edited(data, old, new):
    source, saved = zipfile.ZipFile(io.BytesIO(data)), io.BytesIO()
    assert old in source.read(SHEET)
    with zipfile.ZipFile(saved, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target:
        for name in source.namelist():
            part = source.read(name)
            target.writestr(name, part.replace(old, new) if name == SHEET else part)
    return saved.getvalue()


def test_sites_and_round_trips_come_from_their_sheets(imported):
    sites = [["id", "name", "lat", "lon"], ["a", "fra", 50.1, 8.7], ["b", "ams", 52.4, 4.9]]
    result = imported(workbook(About=[["Read me"], ["Made by hand"]], Pings=LONG, Sites=sites))
    assert result.rtts == {("fra", "ams"): 1.234}
    assert result.sites["ams"] == (52.4, 4.9)
    assert "no round trips: sheet 'About'" in result.notes


def test_sheets_of_the_same_pairs_are_not_mixed(imported):
    data = workbook(May=LONG, June=[LONG[0], ["a", "b", 7]])
    with pytest.raises(InputError, match="one of 'May', 'June' with --sheet"):
        imported(data)
    assert imported(data, member="June").rtts == {("a", "b"): 7}


def test_a_formula_gives_its_saved_value(imported):
    data = workbook(S=[LONG[0], ["a", "b", "=2*4"]])
    with pytest.raises(InputError, match="formula in 'C2' has no saved value"):
        imported(data)
    assert imported(edited(data, b"</f>", b"</f><v>8</v>")).rtts == {("a", "b"): 8}


def test_merged_headings_and_percentages(imported):
    rows = [
        ["Pings of May"],
        ["from", "to", "RTT (s)", None, "loss"],
        [None, None, "min", "avg"],
        ["a", "b", 0.001, 0.005, 0.02],
        [None, "c", 0.001, 0.007],
    ]
    merged = ["A1:E1", "A2:A3", "B2:B3", "C2:D2", "E2:E3", "A4:A5"]
    result = imported(workbook(merged, {"E4": "0%"}, S=rows))
    assert result.rtts == {("a", "b"): 5, ("a", "c"): 7}
    assert result.targets["a", "b"]["lossRatio"] == 0.02


def test_a_matrix_under_merged_continents(imported):
    rows = [
        [None, None, "Europe"],
        [None, None, "a", "b"],
        ["Europe", "a", 0, 5],
        [None, "b", 6, 0],
    ]
    assert imported(workbook(["C1:D1", "A3:A4"], S=rows)).rtts == {("a", "b"): 5, ("b", "a"): 6}


@pytest.mark.parametrize(
    ("old", "new", "times", "message"),
    [
        (b"</worksheet>", b" ", 65 * 2**20, "larger than 64 MiB"),
        (b"</sheetData>", b"<", 1, "damaged"),
        (b"<worksheet", b'<!DOCTYPE w [<!ENTITY a "a">]><worksheet', 1, "damaged"),
    ],
)
def test_limits_and_damage(imported, old, new, times, message):
    with pytest.raises(InputError, match=message):
        imported(edited(workbook(S=LONG), old, new * times))


def test_a_merge_of_the_whole_sheet_costs_nothing(imported):
    merge = b'</sheetData><mergeCells><mergeCell ref="A3:XFD1048576"/></mergeCells>'
    assert imported(edited(workbook(S=LONG), b"</sheetData>", merge)).rtts == {("a", "b"): 1.234}
