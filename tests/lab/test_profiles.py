"""Profiles, clean and as spreadsheets save them."""

import shutil
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from droopless.grid.numerals import number
from droopless.lab import InputError, load_run, load_scenario, run
from droopless.lab.scenario.profiles.keys import ProfileFile
from droopless.lab.scenario.profiles.table import read_profile
from support.runs import event, read_trace, scenario_file

CLEAN = "t_s,p_kw_10,q_kvar_10,pv_kw_14\n0,9000,5800,0\n60,12000.5,5800,1500.25\n120,9000,7000,0.125\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
VALUES = [[9, 12.0005, 9], [5.8, 5.8, 7], [0, 1.50025, 0.000125]]


def stamped(*stamps, title="Time"):
    rows = CLEAN.splitlines()
    return "\n".join(f"{first},{row.partition(',')[2]}" for first, row in zip([title, *stamps], rows, strict=True))


def read(tmp_path, data, **options):
    (path := tmp_path / "load.csv").write_bytes(data.encode() if isinstance(data, str) else data)
    return read_profile(path, ProfileFile(file=path.name, **options))


SAME = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": EUROPEAN.replace(";", "\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-be"),
    "code page and a title": ("Lastgang Süd; März\n\n" + EUROPEAN).encode("cp1252"),
    "a title with a date": "Date,31 May\n" + CLEAN,
    "separator line": "sep=;\n" + EUROPEAN,
    "semicolons with points": CLEAN.replace(",", ";"),
    "thousands": EUROPEAN.replace("12000", "12.000").replace("9000", "9.000"),
    "quoted thousands": CLEAN.replace("12000.5", '"12,000.5"'),
    "empty rows and columns": "\n,,,,\n" + CLEAN.replace("\n", ",,\n,,,,\n"),
    "letter case and spaces": CLEAN.replace("t_s,p_kw_10", " T_S , P (kW) 10"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "minutes": stamped(0, 1, 2, title="t_min"),
    "ISO": stamped("2024-05-31T23:59:00", "2024-06-01 00:00", "2024-06-01T00:01:00"),
    "a change of clock": stamped("2024-10-27T02:59+02:00", "2024-10-27T02:00+01:00", "2024-10-27T02:01+01:00"),
    "day first": stamped("31.05.2024 23:59", "01.06.2024 00:00", "01.06.2024 00:01"),
    "month first": stamped("5/31/2024 11:59 PM", "6/1/2024 12:00 AM", "6/1/2024 12:01 AM"),
    "month by name": stamped("31 May 2024 23:59", "1 Jun 2024 00:00", "01-Jun-2024 00:01"),
    "one day": stamped("01/02/2024 10:00", "01/02/2024 10:01", "01/02/2024 10:02"),
    "clock only": stamped("9:59", "10:00", "10:01:00"),
    "two columns": stamped("2024-05-31,23:59", "2024-06-01,0:00", "2024-06-01,0:01", title="Date,Time"),
}


@pytest.mark.parametrize("form", SAME)
def test_a_spreadsheets_file_reads_like_a_clean_one(tmp_path, form):
    table = read(tmp_path, SAME[form])
    assert table.time_s.tolist() == [0, 60, 120]
    assert [(each.quantity, each.bus) for each in table.series] == [("p", 10), ("q", 10), ("pv", 14)]
    assert np.array([each.values for each in table.series]) == pytest.approx(np.array(VALUES), rel=1e-15)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ("t_s;p_kw_1\n0;1,234\n", r"line 2: 1,234 may be 1234 or 1.234: set decimal"),
        ("t_s;p_kw_1\n0;1,5\n1;2.5\n", r"line 3: p_kw_1: '2.5' is not a number"),
        (stamped("01/02/2024", "02/02/2024", "03/02/2024"), r"line 3: .* set date_order"),
        (stamped(45292.0, 45292.5, 45293.0), r"line 2: .* plain number: set time_unit"),
        (stamped("23:59", "0:00", "0:01"), r"line 3: .* not later .* past midnight"),
        (CLEAN.replace("12000.5", ""), r"line 3: p_kw_10: it is empty"),
        (CLEAN.replace("12000.5", "#N/A"), r"line 3: p_kw_10: '#N/A' is not a number"),
        (CLEAN.replace("12000.5", "12000,5"), r"line 3: .* under no column title.*semicolons"),
        (CLEAN.replace("\n60,", "\nsixty,"), r"line 3: it has numbers but no time"),
        (CLEAN.replace("\n120,", "\nl20,"), r"line 4: 'l20' is not a number"),
        (CLEAN.replace("pv_kw_14", "wind_14"), r"line 1: unknown column wind_14"),
        (CLEAN.replace("pv_kw_14", "P_KW_10"), r"two columns p_kw_10"),
        ("0,1\n1,2\n", "no header"),
        (b"PK\x03\x04", "workbook"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named(tmp_path, data, words):
    with pytest.raises(InputError, match=f"load.csv: .*{words}"):
        read(tmp_path, data)


def test_options_settle_what_is_ambiguous(tmp_path):
    assert read(tmp_path, "t_s;p_kw_1;note\n0;1,234;x\n", decimal=",", ignore=("Note",)).series[0].values == [0.001234]
    days = stamped("01/02/2024", "02/02/2024", "03/02/2024")
    assert read(tmp_path, days, date_order="dmy", speed=86400).time_s.tolist() == [0, 1, 2]
    assert read(tmp_path, days, date_order="mdy", speed=86400).time_s.tolist() == [0, 31, 60]


@settings(derandomize=True, deadline=None, max_examples=300, database=None)
@given(st.floats(-1e9, 1e9), st.sampled_from(["", ",", " "]), st.booleans())
def test_any_written_number_reads_back(value, group, european):
    text = f"{value:,.4f}".replace(",", group)
    written = text.translate(str.maketrans(",.", ".,")) if european else text
    assert number(written, "," if european else ".") == float(f"{value:.4f}")


def test_a_damaged_file_is_refused_or_gives_sound_values(tmp_path):
    outcomes = Counter()

    @settings(derandomize=True, deadline=None, max_examples=400, database=None)
    @given(st.sampled_from(sorted(SAME)), st.integers(0, 200), st.integers(0, 4), st.binary(max_size=4))
    def damage_and_read(form, place, cut, damage):
        data = SAME[form].encode() if isinstance(SAME[form], str) else SAME[form]
        damaged = data[:place] + damage + data[place + cut :]
        try:
            table = read(tmp_path, damaged)
        except InputError:
            assert damaged != data
            outcomes["refused"] += 1
            return
        outcomes["read"] += damaged != data
        assert (np.diff(table.time_s) > 0).all()
        assert all(np.isfinite(each.values).all() and len(each.values) == len(table.time_s) for each in table.series)

    damage_and_read()
    assert outcomes["read"] >= 5 and outcomes["refused"] >= 5, outcomes  # or the checks above had nothing to check


def demand_mva(scenario, time_s, bus):
    load, generation = scenario.spec.profile.at(time_s)
    node = scenario.spec.case.node_of[bus]
    return 100 * (scenario.spec.case.load_pu[node] + load[node] - generation[node])


def test_columns_replace_scale_and_generate_between_rows(tmp_path):
    (tmp_path / "load.csv").write_text("t_s,p_mw_10,pv_mw_14,scale,scale_4\n2,20,0,1,50%\n4,30,8,2,100%\n")
    scenario = load_scenario(scenario_file(tmp_path, profile=[{"file": "load.csv"}]))
    assert demand_mva(scenario, 0, 10) == pytest.approx(20 + 5.8j)
    assert demand_mva(scenario, 2.5, 10) == pytest.approx(22.5 + 1.25 * 5.8j)
    assert demand_mva(scenario, 3, 14) == pytest.approx(1.5 * (14.9 + 5j) - 4)
    assert demand_mva(scenario, 3, 4) == pytest.approx(0.75 * (47.8 - 3.9j))
    assert demand_mva(scenario, 99, 9) == pytest.approx(2 * (29.5 + 16.6j))


@pytest.mark.parametrize("load_model", ["constant_power", "constant_impedance"])
def test_a_profile_ends_where_the_same_load_step_does_and_its_folder_repeats_it(tmp_path, load_model):
    (inputs := tmp_path / "inputs").mkdir()
    (inputs / "trace.csv").write_text("t_s,p_mw_10\n0,9\n0.98,9\n1,39\n")  # named like a file of the run's
    changes = {"duration_s": 3.0, "grid": {"load_model": load_model}}
    profiled = run(
        scenario_file(inputs, profile=[{"file": "trace.csv"}], **changes), mode="offline", out=tmp_path / "a"
    )
    stepped = scenario_file(tmp_path, [event(1.0, "load_step", bus=10, p_mw=30)], **changes)
    expected = read_trace(run(stepped, mode="offline", out=tmp_path / "b").folder)
    for name, column in read_trace(profiled.folder).items():
        assert column == pytest.approx(expected[name], abs=1e-7)
    shutil.rmtree(inputs)
    again = run(profiled.folder, mode="lockstep", out=tmp_path / "c")
    assert (again.folder / "trace.csv").read_bytes() == (profiled.folder / "trace.csv").read_bytes()


def test_an_unknown_bus_and_a_peak_beyond_the_grid_are_told_before_the_run(tmp_path):
    source = scenario_file(tmp_path, profile=[{"file": "load.csv"}])
    (tmp_path / "load.csv").write_text("t_s,p_mw_41\n0,1\n")
    with pytest.raises(InputError, match=r"profile 1: load\.csv: bus 41 is not in ieee14"):
        load_scenario(source)
    (tmp_path / "load.csv").write_text("t_s,p_mw_14\n0,10\n5,900\n10,10\n")
    assert "from 5 s there is no sharing equilibrium" in load_scenario(source).warnings[0]


def test_the_example_follows_its_day_and_meets_every_objective(tmp_path):
    scenario = load_scenario(Path(__file__).parents[2] / "examples" / "profile.toml")
    result = run(scenario, mode="offline", out=tmp_path / "run")
    assert result.summary.met and not scenario.warnings
    trace, case = load_run(result.folder), scenario.spec.case
    load_mw = case.load_pu.real.sum() * case.base_mva
    for at_s, net_mw in ((0, 0.40 * load_mw), (4, 0.75 * load_mw - 0.027), (8, 0.55 * load_mw - 0.066)):  # its rows
        losses_mw = trace.p_mw[np.abs(trace.t_s - at_s).argmin()].sum() - net_mw
        assert 0 < losses_mw < 0.02 * net_mw
