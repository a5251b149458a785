"""Bus and line tables in files, from `init` to stored runs, sweeps and stacks."""

import shutil

import openpyxl
import pytest

from droopless.lab import InputError, deploy, design, init, load_scenario, run, sweep
from support.runs import droopless

BUSES = [["Bus", "P (kW)", "Q (kvar)"], [2, 30, 10], [3, 5, 1]]
LINES = [["From", "To", "R (ohm)", "X (ohm)"], [1, 2, 0.08, 0.03], [2, 3, 0.05, 0.02]]
TYPED_BUSES = "[{ bus = 2, p_kw = 30, q_kvar = 10 }, { bus = 3, p_kw = 5, q_kvar = 1 }]"
TYPED_LINES = "[{ buses = [1, 2], r_ohm = 0.08, x_ohm = 0.03 }, { buses = [2, 3], r_ohm = 0.05, x_ohm = 0.02 }]"
SCENARIO = """duration_s = 0.2
inverter = [{{ bus = 1, p_kw = 20, q_kvar = 8 }}, {{ bus = 3, p_kw = 25, q_kvar = 6 }}]
[grid]
base_kv = 0.4
bus = {}
line = {}
"""
CSV, WORKBOOK = ('"data/buses.csv"', '"data/lines.csv"'), ('"data/a.xlsx:Buses"', '"data/a.xlsx:Lines"')


@pytest.fixture
def scenario(tmp_path):
    (tmp_path / "data").mkdir()
    book = openpyxl.Workbook()
    for name, rows in (("Buses", BUSES), ("Lines", LINES)):
        (tmp_path / "data" / f"{name.lower()}.csv").write_text("".join(",".join(map(str, x)) + "\n" for x in rows))
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "data" / "a.xlsx")

    def write(bus, line):
        (tmp_path / "mine.toml").write_text(SCENARIO.format(bus, line))
        return tmp_path / "mine.toml"

    return write


def trace(source, out):
    return (run(source, mode="offline", out=out).folder / "trace.csv").read_bytes()


@pytest.mark.parametrize("tables", [CSV, WORKBOOK, (TYPED_BUSES, CSV[1]), (CSV[0], TYPED_LINES)], ids=range(4))
def test_files_give_the_trace_of_the_typed_grid_and_the_run_keeps_them(tmp_path, scenario, tables):
    typed = trace(scenario(TYPED_BUSES, TYPED_LINES), tmp_path / "typed")
    assert trace(scenario(*tables), tmp_path / "first") == typed
    shutil.rmtree(tmp_path / "data")
    assert trace((tmp_path / "first").rename(tmp_path / "moved"), tmp_path / "again") == typed


@pytest.mark.slow
def test_a_sweep_can_vary_the_table(tmp_path, scenario):
    (tmp_path / "heavy.csv").write_text("Bus,P (kW),Q (kvar)\n2,300,100\n")
    vary = {"grid.bus": ["data/a.xlsx:Buses", "heavy.csv"]}
    light, heavy = sweep(scenario(*WORKBOOK), tmp_path / "sweep", vary=vary, workers=1).rows
    assert heavy["voltage_min_pu"] < 0.95 < 0.99 < light["voltage_min_pu"]


@pytest.mark.parametrize("tables", [CSV, WORKBOOK], ids=["csv", "xlsx"])
def test_a_stack_carries_the_tables(tmp_path, scenario, tables):
    buses = load_scenario(scenario(*tables)).spec.case.buses
    folder = deploy(tmp_path / "mine.toml", "compose", tmp_path / "stack")
    shutil.rmtree(tmp_path / "data")
    (carried,) = folder.rglob("scenario.toml")
    assert load_scenario(carried).spec.case.buses == buses


def test_a_designed_copy_in_another_folder_finds_the_tables(tmp_path, scenario):
    design(scenario(*WORKBOOK), tmp_path / "elsewhere" / "copy.toml")
    assert load_scenario(tmp_path / "elsewhere" / "copy.toml").document.grid.line == "../data/a.xlsx:Lines"


def test_init_takes_tables_under_their_own_titles(tmp_path, scenario):
    (tmp_path / "net.csv").write_text("Von;To;R (ohm);X (ohm)\n1;2;0,08;0,03\n2;3;0,05;0,02\n1;3;1;1\n")
    options = "--buses=data/a.xlsx:Buses", "--base-kv=0.4", "--column=Von=From", "--out=study/mine.toml"
    done = droopless("init", "net.csv", *options, cwd=tmp_path)
    assert "3 buses, 0.035 MW and 0.011 Mvar" in done.stdout, done.stderr
    assert "they form 1 loop; if some are tie lines" in done.stdout
    assert run(tmp_path / "study" / "mine.toml", mode="offline", out=tmp_path / "run").summary.met


def test_what_is_missing_beside_a_table_is_named(tmp_path, scenario):
    lines, out = tmp_path / "data" / "lines.csv", tmp_path / "new.toml"
    with pytest.raises(InputError, match="--base-kv"):
        init(lines, out)
    with pytest.raises(InputError, match=r"holds no load: .* --buses"):
        init(lines, out, base_kv=0.4)
    with pytest.raises(InputError, match="are for a table of lines"):
        init("case33bw", out, base_kv=0.4)
    with pytest.raises(InputError, match=r"mine\.toml: grid: a\.xlsx:Loads: it has no sheet 'Loads'"):
        load_scenario(scenario('"data/a.xlsx:Loads"', CSV[1]))
    with pytest.raises(InputError, match=r"bus must be a list in .*, or a file's name"):
        load_scenario(scenario("7", CSV[1]))
