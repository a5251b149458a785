import pytest

from droopless.grid.errors import CaseError
from droopless.grid.numerals import decimal_mark, number
from droopless.grid.sheets import read_sheet, split_reference
from support.profiles import write_workbook


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("a,b\n\n1, 2.5\n", [(1, ["a", "b"]), (3, ["1", "2.5"])]),
        ("a, kW;b, kW\r\n1,5;2,5\r\n", [(1, ["a, kW", "b, kW"]), (2, ["1,5", "2,5"])]),
        ("sep=;\na;b\n1;2", [(2, ["a", "b"]), (3, ["1", "2"])]),
        ('"a\nb"\tc\n1\t2\n', [(1, ["a\nb", "c"]), (3, ["1", "2"])]),
        ("delay\n1,5\n2\n", [(1, ["delay"]), (2, ["1,5"]), (3, ["2"])]),
        ("a,b,c\n1,2,x;y\n", [(1, ["a", "b", "c"]), (2, ["1", "2", "x;y"])]),
    ],
)
def test_csv_rows_have_their_lines(tmp_path, text, rows):
    (tmp_path / "a.csv").write_bytes(text.encode("utf-8-sig"))
    assert read_sheet(tmp_path / "a.csv").rows == rows


def test_an_open_quote_does_not_swallow_rows(tmp_path):
    (tmp_path / "a.csv").write_text('a,b\n1,"2\n3,4\n')
    with pytest.raises(CaseError, match=r"a\.csv: line 2: .* quote"):
        read_sheet(tmp_path / "a.csv")


def test_a_sheet_is_chosen_by_name_and_its_numbers_need_no_mark(tmp_path):
    write_workbook(
        tmp_path / "f.xlsx", Buses=[["bus", "P"], [], [1, 1.234], [2, "=B3*2"], [3, "#REF!"]], Lines=[["x"], [1]]
    )
    sheet = read_sheet(tmp_path / "f.xlsx:buses")
    assert sheet.rows == [(1, ["bus", "P"]), (3, ["1", "1.234"]), (4, ["2", "=B3*2"]), (5, ["3", "#REF!"])]
    assert number(sheet.rows[1].cells[1], ",") == 1.234
    assert decimal_mark([("", sheet.rows[1].cells[1])], None, "") == "."
    assert (sheet.place(3, 1), sheet.place(3, 27), sheet.place(3)) == ("cell B3", "cell AB3", "row 3")
    with pytest.raises(CaseError, match=r"several sheets \(Buses, Lines\)"):
        read_sheet(tmp_path / "f.xlsx")
    with pytest.raises(CaseError, match="no sheet 'Loads'"):
        read_sheet(tmp_path / "f.xlsx:Loads")


def test_a_cut_workbook_is_an_error(tmp_path):
    write_workbook(tmp_path / "f.xlsx", Buses=[[1]])
    (tmp_path / "f.xlsx").write_bytes((tmp_path / "f.xlsx").read_bytes()[:900])
    with pytest.raises(CaseError, match=r"f\.xlsx: it is a damaged workbook"):
        read_sheet(tmp_path / "f.xlsx")


def test_only_a_workbook_has_a_sheet_in_its_reference():
    assert split_reference("a/F.XLSX:My buses") == ("a/F.XLSX", "My buses")
    assert split_reference("12:00.csv") == ("12:00.csv", None)


def test_a_sheet_of_prose_does_not_make_a_workbook_ambiguous(tmp_path):
    write_workbook(tmp_path / "f.xlsx", About=[["Read me"]], Data=[["x"], ["1,5"]])
    assert read_sheet(tmp_path / "f.xlsx").rows == [(1, ["x"]), (2, ["1,5"])]


def test_a_stray_byte_spoils_no_other_character(tmp_path):
    (tmp_path / "a.csv").write_bytes("Zähler,Größe\n１２．５,".encode() + "é\n".encode("cp1252"))
    titles, row = read_sheet(tmp_path / "a.csv").rows
    assert (titles.cells, number(row.cells[0], "."), row.cells[1]) == (["Zähler", "Größe"], 12.5, "é")
