"""Choosing an importer by a file's suffix."""

import pytest

from droopless.grid.errors import CaseError
from droopless.grid.files import CASE_SUFFIXES, read_case_file


def test_unknown_suffix_is_told_every_kind_that_is_read(tmp_path):
    with pytest.raises(CaseError, match=r"a\.raw: not a kind .* use MATPOWER's \.m or \.mat, or pandapower's \.json"):
        read_case_file(tmp_path / "a.raw")


@pytest.mark.parametrize("suffix", CASE_SUFFIXES)
def test_each_suffix_reaches_its_importer_in_either_letter_case(tmp_path, suffix):
    (path := tmp_path / f"empty{suffix.upper()}").touch()
    with pytest.raises(CaseError, match=path.name) as caught:
        read_case_file(path)
    assert "not a kind of case" not in str(caught.value)
