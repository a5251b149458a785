"""From a user's .m or .mat file to a Case."""

import random
import re

import numpy as np
import pytest
from scipy.io import savemat

from droopless.grid.case import Branch, Generator
from droopless.grid.errors import CaseError
from droopless.grid.matpower import read_matpower
from droopless.grid.network import Network

TEXT = """function s = feeder  % Müller's feeder
s.baseMVA = 10;
s.bus = [
 30 3 0 0 0 0
 7 1 1 0.5 0 2
 12 3 2 1 0 0
 5 4 9 9 0 0
];
s.gen = [30 1 2 0 0 1 10 1 Inf; 12 0 0 0 0 1 10 1 4; 7 3 0 0 0 1 10 1 5; 7 8 0 0 0 1 10 0 8; 5 1 0 0 0 1 10 1 1];
s.branch = [
 30 7 0.1 -0.2 0.04 0 0 0 1.05 30 1
 7 12 0.1 0.2 0 0 0 0 0 0 0
 12 5 0.1 0.2 0 0 0 0 0 0 1
];
"""
MPC = {
    "baseMVA": 10,
    "bus": np.array([[1, 3, 0, 0, 0, 0], [2, 1, 3, 1, 0, 0]], dtype=np.uint8),
    "gen": np.array([[1, 0, 0, 0, 0, 1, 10, 1, 4.0]]),
    "branch": np.array([[1, 2, 0.1, 0.2, 0, 0, 0, 0, 0, 0, 1]]),
    "bus_name": np.array(["a", "b"], dtype=object),
}


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "feeder.m").write_bytes(text.encode(encoding))
        return read_matpower(tmp_path / "feeder.m")

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_service_flags_and_bus_types_are_followed(read, encoding):
    case = read(TEXT.replace("\n", "\r\n"), encoding)
    assert (case.name, case.node_buses) == ("feeder.m", (30, 7, 12))
    assert case.branches == (Branch(30, 7, 0.1 - 0.2j, 0.02j, 0.02j, 1.05, 30), Branch(7, 12, 0.1 + 0.2j, closed=False))
    assert case.generators == (Generator(30, 1 + 2j, 0, True), Generator(12, 0, 4, True), Generator(7, 3, 5))
    assert re.fullmatch("isolated .* 9 MW of load: 5\ngenerators out of service .*: 7", "\n".join(case.notes))


def test_zero_impedance_is_the_limit_of_a_small_one(read):
    ties = "s.branch = [s.branch; 30 12 0 {0} 0.3 0 0 0 0 0 1; 12 7 0 {0} 0 0 0 0 0 0 1; 7 30 0 {0} 0 0 0 0 0 0 0];"
    joined, apart = read(TEXT + ties.format(0)), read(TEXT + ties.format(1e-3))
    assert [bus.joined_to for bus in joined.buses] == [7, None, 7]
    assert Network.of(joined).admittance.sum() == pytest.approx(Network.of(apart).admittance.sum())
    assert {note.rpartition(": ")[2] for note in joined.notes} >= {"30-12, 12-7", "7-30"}


def test_unknown_fields_are_noted(read):
    assert read(TEXT + "s.svc = [1 2]; s.tcsc = []; s.gencost = [2 0];").notes[-1].endswith("ignored: svc")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (" 12 3 2", " 7 3 2", "line 6: bus row 3: bus 7 is listed twice"),
        (" 7 1 1", " 7.5 1 1", "line 5: bus row 2: 7.5 is not a bus number"),
        (" 7 1 1", " 7 1 NaN", r"line 5: bus row 2: PD \(column 3\) is nan"),
        (" 7 1 1", " 7 0 1", "line 5: bus row 2: the type is 0"),
        (" 7 12", " 7 13", "line 12: branch row 2: bus 13 is not in the bus table"),
        (" 7 12", " 7 7", "line 12: branch row 2: both ends"),
        ("0.1 -0.2", "0 0", "line 11: branch row 1: a transformer .* no impedance"),
        ("1.05 30 1", "-1 30 1", "line 11: branch row 1: the tap ratio"),
        ("1.05 30 1", "1 30 2", "line 11: branch row 1: the status"),
        ("= 10", "= 0", "line 2: baseMVA: it must be one positive number"),
        ("s.gen =", "s.gen = [30 0]; other =", "line 9: gen: it has 2 columns"),
        ("s.gen =", "other =", "it has no gen"),
        ("s.gen =", "s.bus = ones(100001, 1); s.gen =", "line 9: bus: its 100,001 rows are over the limit"),
    ],
)
def test_bad_table_is_refused_with_its_place(read, old, new, message):
    with pytest.raises(CaseError, match=f"feeder.m: {message}"):
        read(TEXT.replace(old, new))


@pytest.mark.parametrize("compress", [False, True])
@pytest.mark.parametrize("variables", [{"mpc": MPC}, {"mine": MPC, "note": "text"}, MPC])
def test_mat_file_holds_a_struct_or_bare_variables(tmp_path, variables, compress):
    savemat(tmp_path / "a.MAT", variables, do_compression=compress, appendmat=False)
    case = read_matpower(tmp_path / "a.MAT")
    assert case.load_pu == pytest.approx([0, 0.3 + 0.1j])
    assert (case.branches, case.generators) == ((Branch(1, 2, 0.1 + 0.2j),), (Generator(1, 0, 4, True),))


def nested(depth):
    return {"inner": nested(depth - 1)} if depth else 1


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        (lambda: {"a": MPC, "b": MPC}, "several cases"),
        (lambda: {"mpc": MPC | {"bus": MPC["bus"] * 1j}}, "bus: it is not a full matrix of real numbers"),
        (lambda: {"mpc": MPC, "deep": nested(40)}, "nested deeper"),
        (lambda: {"mpc": MPC, "a": np.zeros(5_000_000), "b": np.zeros(5_000_000)}, "expands beyond the limit of 64 MB"),
    ],
)
def test_unusable_mat_file_is_refused(tmp_path, variables, message):
    savemat(tmp_path / "a.mat", variables(), do_compression=True)
    with pytest.raises(CaseError, match=message):
        read_matpower(tmp_path / "a.mat")


@pytest.mark.parametrize(
    ("data", "message"), [(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM", "version 7.3"), (b"", "not a MAT-file")]
)
def test_other_mat_formats_are_refused_with_the_remedy(tmp_path, data, message):
    (tmp_path / "a.mat").write_bytes(data)
    with pytest.raises(CaseError, match=f"{message}.*-v7"):
        read_matpower(tmp_path / "a.mat")


def test_damaged_mat_file_is_read_or_refused(tmp_path):
    path, draw, refused = tmp_path / "a.mat", random.Random(1), 0
    savemat(path, {"mpc": MPC})
    whole = path.read_bytes()
    for _ in range(600):
        data = bytearray(whole)
        data[draw.randrange(128, len(data))] = draw.choice([0, 1, 2, 5, 8, 14, 15, 127, 255])
        path.write_bytes(data)
        try:
            assert read_matpower(path).size
        except CaseError:
            refused += 1
    assert refused > 100
