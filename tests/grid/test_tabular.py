"""Bus and line tables, in the forms in which papers print them."""

import random

import numpy as np
import openpyxl
import pytest

from droopless.grid.errors import CaseError
from droopless.grid.network import Network
from droopless.grid.tables import builtin_case, case_from_tables
from droopless.grid.tabular import Options, read_tables

LINES = "From,To,R (ohm),X (ohm)\n1,2,0.5,0.25\n2,3,1.5,1\n"
BUSES = "Bus,P (kW),Q (kvar)\n2,80,60\n3,1200,900\n"


@pytest.fixture
def read(tmp_path):
    def read(lines=LINES, buses=BUSES, base_kv=10.0, **options):
        for name, text in (("lines.csv", lines), ("buses.csv", buses or "")):
            (tmp_path / name).write_text(text, encoding="utf-8")
        tables = read_tables(buses and tmp_path / "buses.csv", tmp_path / "lines.csv", Options(**options))
        rows = {"bus": tables.buses, "line": tables.lines, "base_kv": base_kv, "base_mva": options.get("base_mva")}
        return case_from_tables("x", rows), tables.notes

    return read


def check_is_the_feeder(case):
    assert [bus.number for bus in case.buses] == [1, 2, 3]
    assert [bus.load_mva for bus in case.buses] == pytest.approx([0, 0.08 + 0.06j, 1.2 + 0.9j])
    closed = [branch for branch in case.branches if branch.closed]
    assert [(branch.from_bus, branch.to_bus) for branch in closed] == [(1, 2), (2, 3)]
    assert [branch.impedance_pu * case.base_ohm(1) for branch in closed] == pytest.approx([0.5 + 0.25j, 1.5 + 1j])


@pytest.mark.parametrize(
    "lines",
    [
        LINES,
        "Branch No.,Sending end bus,Receiving end bus,Resistance (Ω),Reactance (Ω)\n1,1,2,.5,.25\n2,2,3,1.5,1",
        "from_bus,to_bus,length_km,r_ohm_per_km,x_ohm_per_km\n1.0,2.0,0.5,1,0.5\n2.0,3.0,2,0.75,0.5",
        "Start node\tEnd node\tL [m]\tR [mΩ/m]\tX [mΩ/m]\n1\t2\t500\t1\t0.5\n2\t3\t1000\t1.5\t1",
        "Node A,Node B,Length (ft.),R (ohms/mile),X (ohms/mile)\n1,2,2640,1,0.5\n2,3,5280,1.5,1",
        "FromBus;ToBus;R in Ohm;X in Ohm\n1;2;0,5;0,25\n2;3;1,5;1",
        "fbus,tbus,r (p.u.),x (p.u.)\n1,2,0.05,0.025\n2,3,0.15,0.1",
        "From,To,R (%),X (%),R0 (%),X/R\n1,2,5,2.5,9,9\n2,3,15,10,9,9",
        "Line,R (ohm),X (ohm)\n1-2,0.5,0.25\n2–3,1.5,1",
        "Table 2. Line data\nFrom,To,R,X\n,,(ohm),(ohm)\nBus 1,Bus 2,0.5,0.25\nBus 2,Bus 3,1.5,1\nSource: a survey",
        "Bus,,Impedance (ohm),\nFrom,To,R,X\n1,2,0.5,0.25\n2,3*,1.5,1",
        LINES + "Tie lines\n1,3,2,2",
        "From,To,R (ohm),X (ohm),Status\n1,2,0.5,0.25,NC\n2,3,1.5,1,1\n1,3,2,2,NO",
        "From,To,R (ohm),X (ohm),Tie\n1,2,0.5,0.25,\n2,3,1.5,1,no\n1,3,2,2,yes",
        "From,To,R (ohm),X (ohm),From,To,R (ohm),X (ohm)\n1,2,0.5,0.25,2,3,1.5,1",
    ],
    ids=lambda text: text[:30],
)
def test_each_form_of_a_line_table_gives_the_same_feeder(read, lines):
    check_is_the_feeder(read(lines, base_mva=10)[0])


@pytest.mark.parametrize(
    "buses",
    [
        "Node no.,Active power (MW),Reactive power (MVAr)\n1,-,-\n2,0.08,0.06\n3,1.2,0.9\nTotal,1.28,0.96",
        "Bus #,kW,kVAR\n2,80,60\n3,1200,900\nSum,1280,960",
        "BUS,P (K W),Q (k VAr)\n2,80,60\n3,1200,900",
        "Bus,PL (W),QL (var)\n2,8e4,6e4\n3,1.2E6,9e5",
        "bus_i,Pd (pu),Qd (pu)\n2,0.008,0.006\n3,0.12,0.09",
        "Bus,Load (kVA),PF\n1,,\n2,100,0.8\n3,1500,0.8",
        "Bus,P (kW),cos φ\n2,80,0.8\n3,1200,0.8",
        "Bus,Generation,,Load,\n,kW,kvar,kW,kvar\n2,0,0,80,60\n3,0,0,1200,900",
        "Bus,P (kW),Q (kvar),Bus,P (kW),Q (kvar)\n1,0,0,3,1200,900\n2,80,60,,,",
        'Bus,P (kW),Q (kvar),P loss (kW)\n2,80.0,60,1\nBus,P (kW),Q (kvar),P loss (kW)\n3,"1,200",900,1',
    ],
    ids=lambda text: text[:30],
)
def test_each_form_of_a_bus_table_gives_the_same_feeder(read, buses):
    case, _ = read(buses=buses, base_mva=10)
    check_is_the_feeder(case)
    assert not case.generation_pu.any()


def test_one_table_may_hold_the_loads_at_the_receiving_ends(read):
    table = "Br. No,Send,Recv,R (ohm),X (ohm),Load at receiving end,\n,,,,,P (kW),Q (kvar)\n"
    case, notes = read(table + "1,1,2,0.5,0.25,80,60\n2,2,3,1.5,1,1200,900\nTie lines\n3,1,3,2,2,-,-", None)
    check_is_the_feeder(case)
    assert all(words in " ".join(notes) for words in ("receiving end", "'Br. No'", "line 5 ('Tie lines')", "are open"))


def test_a_name_keeps_its_number_unless_another_bus_has_it(read):
    case, _ = read("From,To,R (ohm),X (ohm)\nR1,R7,1,1\nr7,C1,1,1\nC1,3,1,1", None)
    assert [(branch.from_bus, branch.to_bus) for branch in case.branches] == [(8, 7), (7, 9), (9, 3)]


def test_own_titles_are_mapped(read):
    columns = {"von": "From", "Nach": "To", "R": "R (ohm)", "X": "X (ohm)", "B": ""}
    check_is_the_feeder(read("Von,Nach,R,X,B\n1,2,0.5,0.25,7\n2,3,1.5,1,7", columns=columns)[0])


@pytest.mark.parametrize(
    ("title", "cell"), [("B (pu)", 0.01), ("B/2 (p.u.)", 0.005), ("B (µS)", 100), ("C (uF)", 100 / (120 * np.pi))]
)
def test_charging_is_the_whole_lines(read, title, cell):
    case, _ = read(f"From,To,R (ohm),X (ohm),{title}\n2,3,1,1,{cell}", base_mva=1, frequency_hz=60)
    assert (case.branches[0].from_shunt_pu, case.branches[0].to_shunt_pu) == pytest.approx((0.005j, 0.005j))


def test_generation_capacitors_levels_positions_names_and_switches(read):
    buses = "Bus,P (kW),PV (kW),Qg (kvar),Qc (kvar),kV,X,Y\nMain,0,,,,11,0,5\n2,9,4,-1,300,11,1,5\n"
    case, notes = read("From,To,R (ohm),X (ohm)\nmain,2,1,1\n2,3,0,0", buses, base_kv=None)
    two, three, main = case.buses
    assert (two.generation_mva, two.shunt_mva, two.position) == (0.004 - 0.001j, 0.3j, (1, 5))
    assert (three.joined_to, three.base_kv, main.number) == (2, 11, 4)
    assert "buses with names were given numbers: 'MAIN' is 4" in notes
    assert any("no reactive power" in note for note in notes)


def test_a_workbook_of_the_baran_wu_feeder_is_the_built_in_case(tmp_path):
    known, book = builtin_case("case33bw"), openpyxl.Workbook()
    buses, lines = book.create_sheet("Buses"), book.create_sheet("Lines")
    buses.append(["Bus", "P (kW)", "Q (kvar)"])
    for bus in known.buses:
        buses.append([bus.number, 1e3 * bus.load_mva.real, 1e3 * bus.load_mva.imag])
    lines.append(["From", "To", "R (ohm)", "X (ohm)", "Closed"])
    for line in known.branches:
        ohm = line.impedance_pu * 12.66**2
        lines.append([line.from_bus, line.to_bus, ohm.real, ohm.imag, line.closed])
    book.save(tmp_path / "a.xlsx")
    tables = read_tables(tmp_path / "a.xlsx:Buses", tmp_path / "a.xlsx:Lines", Options())
    case = case_from_tables("x", {"bus": tables.buses, "line": tables.lines, "base_kv": 12.66})
    assert case.load_pu == pytest.approx(known.load_pu)
    assert Network.of(case).admittance.toarray() == pytest.approx(Network.of(known).admittance.toarray())


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"lines": "From,To,R,X\n1,2,1,1"}, r'lines.csv: line 1: no unit .* "R" = "R \(ohm\)", "X" = "X \(ohm\)"'),
        ({"lines": "Von,Nach,R (ohm),X (ohm)\n1,2,1,1"}, "like 'From' and .* has 'Von', 'Nach'.*grid.columns"),
        ({"lines": "1,2,0.5,0.25\n"}, "line 1: a line table needs"),
        ({"lines": "From,To,R (pu),X (pu)\n1,2,1,1"}, "grid.base_mva"),
        ({"lines": "From,To,R (ohm/km),X (ohm/km)\n1,2,1,1"}, "Length"),
        ({"lines": "From,To,R (ohm),X (ohm),R (pu)\n1,2,1,1,1"}, "hold the same quantity"),
        ({"lines": LINES + "3,4,,1\n4,4,1,1\n4,5.5,1,1"}, r"(?s)4: R \(ohm\) is empty.*5: both ends.*6: To is '5.5'"),
        ({"lines": LINES + "3,4,0,5,0,25"}, "line 4: it has more cells"),
        ({"lines": LINES + "3,4,-1,1"}, "not negative"),
        ({"lines": "From,To,R (ohm),X (ohm),P (kW)\n1,2,1,1,5"}, "buses.csv: line 2: the line table also gives p_kw"),
        ({"buses": BUSES + "2,1,1"}, "line 4: bus 2 already has its load in line 2"),
        ({"buses": BUSES + ",1280,960"}, "line 4: Bus is empty"),
        ({"buses": BUSES + "4,n/a,1"}, r"P \(kW\) is 'n/a'"),
        ({"buses": "Bus,P (kW),Q (kW)\n2,1,1"}, r"no unit that fits is given for 'Q \(kW\)'"),
        ({"buses": "Bus;P (kW);Q (kvar)\n2;1.200;900"}, "1.200 may be 1.2 or 1200: set grid.decimal"),
        ({"buses": "Bus,S (kVA)\n2,1"}, "add a column 'PF'"),
        ({"buses": "Bus,P (kW),Base kV\n1,0,20\n2,1,0.4"}, "joins 20 and 0.4 kV"),
        ({"buses": "Bus,P (kW)\n"}, "no row follows"),
        ({"buses": BUSES + "N3,1,1"}, "buses.csv: no line in lines.csv ends at bus N3"),
        ({"base_kv": None}, "base_kv is missing"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_refused_with_its_place(read, change, words):
    with pytest.raises(CaseError, match=words):
        read(**change)


def test_a_damaged_table_gives_a_sound_case_or_a_clear_error(read):
    rng, refused = random.Random(3), 0
    junk = ["", "-", "0", "-1", "1e400", "1e-320", "nan", "x", "Total", "1-2", '"', "Line", "PF", "(pu)", "kV", "\n"]
    for _ in range(400):
        tables = [[line.split(",") for line in text.splitlines()] for text in (LINES, BUSES)]
        for _ in range(rng.randint(1, 3)):
            row = rng.choice(rng.choice(tables))
            row[rng.randrange(len(row))] = rng.choice(junk)
        try:
            case, _ = read(*("\n".join(map(",".join, table)) for table in tables))
        except CaseError:
            refused += 1
        else:
            assert np.isfinite([*Network.of(case).admittance.data, *case.load_pu]).all()
    assert 100 < refused < 390
