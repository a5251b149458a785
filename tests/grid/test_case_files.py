"""Choosing an importer by a file's suffix."""

import ast
import shlex

import pytest

from droopless.grid.errors import CaseError
from droopless.grid.files import CASE_SUFFIXES, read_case_file
from droopless.grid.tabular import Options, read_tables


def test_unknown_suffix_is_told_every_kind_that_is_read(tmp_path):
    with pytest.raises(CaseError, match=r"a\.pwb: not a kind .* MATPOWER's \.m or \.mat, pandapower's \.json, or tab"):
        read_case_file(tmp_path / "a.pwb")


@pytest.mark.parametrize("suffix", CASE_SUFFIXES)
def test_each_suffix_reaches_its_importer_in_either_letter_case(tmp_path, suffix):
    (path := tmp_path / f"empty{suffix.upper()}").touch()
    with pytest.raises(CaseError, match=path.name) as caught:
        read_case_file(path)
    assert "not a kind of case" not in str(caught.value)


@pytest.mark.parametrize(
    ("suffix", "program", "given"),
    [(".DSS", "OpenDSS", ".DSS"), (".raw", "PSS/E", ".raw"), (".sav", "PSS/E", ".raw"), (".xml", "CIM", ".zip")],
)
def test_another_programs_file_is_told_commands_that_convert_it(tmp_path, suffix, program, given):
    with pytest.raises(CaseError, match=f"{program} files are not read") as caught:
        read_case_file(tmp_path / f"Bob's $feeder{suffix}")
    install, (_, _, script, source), start = map(shlex.split, str(caught.value).splitlines()[1:])
    assert (install[:2], source) == (["pip", "install"], str(tmp_path / f"Bob's $feeder{given}"))
    assert start[2] in [node.value for node in ast.walk(ast.parse(script)) if isinstance(node, ast.Constant)]


def test_the_tables_that_a_gridlabd_file_is_told_to_write_are_read(tmp_path):
    with pytest.raises(CaseError, match="GridLAB-D") as caught:
        read_case_file(tmp_path / "a.glm")
    for line, row in zip(str(caught.value).splitlines()[1:3], ("n1,n2,2640,0.3,0.6", "n2,9e5,3e5"), strict=True):
        name, titles = line.strip().partition(":")[0].split(", with ")
        (tmp_path / name).write_text(f"{titles}\n{row}\n")
    tables = read_tables(tmp_path / "buses.csv", tmp_path / "lines.csv", Options())
    assert (tables.lines[0]["x_ohm"], tables.buses[0]["p_kw"]) == pytest.approx((0.3, 900))
