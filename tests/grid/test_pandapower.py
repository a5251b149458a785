import copy
import functools
import json
import random
import subprocess
import sys

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest

from droopless.grid.errors import CaseError
from droopless.grid.flow import solve_loads
from droopless.grid.network import Network
from droopless.grid.pandapower import network_json, read_pandapower, reader
from droopless.grid.power import Demand
from droopless.grid.tables import builtin_case

pytestmark = [
    pytest.mark.filterwarnings("ignore::DeprecationWarning:pandapower"),
    pytest.mark.filterwarnings("ignore::FutureWarning:pandapower"),
]


@functools.cache
def _made():
    """Every feature that the reader models, on buses whose numbers have gaps."""
    net = pp.create_empty_network(sn_mva=7, f_hz=60)
    for kv, numbers in ((110, [90]), (20, [5, 3, 11, 12, 13, 14, 15, 16, 17]), (0.4, range(40, 47))):
        pp.create_buses(net, len(numbers), kv, index=list(numbers))
    pp.create_bus(net, 20, index=70, in_service=False)
    pp.create_ext_grid(net, 90, vm_pu=1.02, va_degree=10)

    def line(a, b, **more):
        return pp.create_line_from_parameters(net, a, b, 3, 0.3, 0.2, 250, 1, g_us_per_km=4, **more)

    def trafo(a, b, mva, hv_kv, lv_kv, side="hv", kind="Ratio", **more):
        more = {"shift_degree": 150, "tap_neutral": 1, "tap_pos": 3, "tap_step_percent": 1.5} | more
        more |= {"tap_side": side, "tap_changer_type": kind}
        return pp.create_transformer_from_parameters(net, a, b, mva, hv_kv, lv_kv, 1, 6, 4 * mva, 2, **more)

    trafo(90, 5, 25, 115, 21, parallel=2)
    trafo(3, 40, 0.6, 20, 0.42, "lv", tap_pos=-1)
    trafo(3, 41, 0.6, 20.5, 0.4, "lv", tap_step_degree=40)
    trafo(11, 42, 0.6, 20, 0.4, "hv", "Symmetrical", tap_step_degree=90)
    trafo(11, 43, 0.6, 20, 0.4, "lv", "Ideal", tap_step_degree=2, tap_step_percent=np.nan)
    trafo(11, 44, 0.6, 20, 0.4, "hv", "Ideal")
    trafo(11, 45, 0.6, 20, 0.4, "hv", None)
    second = {"tap2_side": "lv", "tap2_neutral": 0, "tap2_pos": 2, "tap2_step_percent": 1}
    uneven = trafo(11, 46, 0.6, 20, 0.4, tap2_changer_type="Ratio", **second)
    pp.create_switch(net, 40, trafo(11, 40, 0.6, 21, 0.4), "t", closed=False)
    pp.create_switch(net, 11, trafo(11, 41, 0.6, 21, 0.4), "t", closed=False)
    pp.create_switch(net, 70, trafo(90, 70, 25, 115, 20), "t", closed=False)
    trafo(70, 41, 0.6, 20, 0.4)
    trafo(11, 42, 0.6, 20, 0.4, in_service=False)
    for column, share in (("leakage_resistance_ratio_hv", 0.2), ("leakage_reactance_ratio_hv", 0.9)):
        net.trafo[column] = np.where(net.trafo.index == uneven, share, 0.5)

    line(5, 3, parallel=2)
    pp.create_switch(net, 3, line(3, 11), "l")
    line(5, 11, in_service=False)
    line(3, 70)
    line(70, 11)
    line(14, 17)
    pp.create_switch(net, 5, line(5, 12), "l", closed=False)
    pp.create_switch(net, 15, line(3, 15), "l", closed=False)
    both = line(3, 16)
    pp.create_switches(net, [3, 16], [both, both], "l", closed=False)
    pp.create_switches(net, [14, 13, 12, 70], [13, 12, 11, 3], "b")
    pp.create_switch(net, 5, 14, "b", closed=False)
    pp.create_switch(net, 14, 15, "b", z_ohm=0.8)
    pp.create_switch(net, 5, 15, "b", z_ohm=0.8, closed=False)
    pp.create_impedance(net, 15, 16, 0.02, 0.05, 10, gf_pu=0.001, bf_pu=0.01, gt_pu=0.002, bt_pu=-0.02)

    pp.create_loads(net, range(40, 47), 0.3, 0.1, scaling=0.8)
    pp.create_loads(net, [13, 13, 16, 70], 0.7, 0.2)
    pp.create_load(net, 3, 50, in_service=False)
    pp.create_sgen(net, 14, 0.9, -0.2, scaling=0.5)
    pp.create_storage(net, 15, 0.4, 1, q_mvar=0.1, scaling=0.7)
    pp.create_motor(net, 16, 0.5, 0.85, efficiency_percent=92, loading_percent=80, scaling=0.9)
    pp.create_ward(net, 3, 0.2, 0.1, 0.3, -0.4)
    pp.create_shunt(net, 12, -0.3, p_mw=0.01, vn_kv=21, step=2, max_step=3)
    pp.create_gen(net, 17, 1.5, vm_pu=1.0, scaling=0.6, max_p_mw=2)
    return net


@pytest.fixture
def made():
    return copy.deepcopy(_made())


@pytest.fixture
def read(tmp_path):
    def read(net, encoding="utf-8"):
        path = tmp_path / "net.json"
        path.write_text(net if isinstance(net, str) else network_json(net), encoding=encoding)
        return read_pandapower(path)

    return read


def solve(case, sources):
    """Our voltages from a flat start, given those of the source buses."""
    network, nodes = Network.of(case), case.nodes(sources)
    start = np.zeros(case.size, dtype=complex)
    for node, voltage in zip(nodes, sources.values(), strict=True):
        if not start[node]:
            start += network.live(np.array([node])) * voltage * np.exp(1j * network.flat_angles(node))
        start[node] = voltage
    demand = Demand.of(case.load_pu, case.generation_pu, constant_impedance=False)
    return solve_loads(network, demand, nodes, start)


def their_voltages(net):
    pp.runpp(net, numba=False, calculate_voltage_angles=True, tolerance_mva=1e-10)
    solved = net.res_bus.dropna(subset="vm_pu")
    return solved.vm_pu * np.exp(1j * np.radians(solved.va_degree))


def their_inner_voltages(net):
    """Of the star points and the wards' sources, under the numbers that we give them."""
    results = [net[f"res_{table}"][net[table].in_service] for table in ("trafo3w", "xward")]
    voltages = [x for each in results for x in each.vm_internal_pu * np.exp(1j * np.radians(each.va_internal_degree))]
    return pd.Series(voltages, index=net.bus.index.max() + 1 + np.arange(len(voltages)), dtype=complex)


def difference_pu(case, net):
    theirs = their_voltages(net)
    if len(inner := their_inner_voltages(net)):
        theirs = pd.concat([theirs, inner])
    assert sorted(theirs.index) == [bus.number for bus in case.buses]
    ours = solve(case, {generator.bus: theirs[generator.bus] for generator in case.generators})
    return np.abs(ours[case.nodes(theirs.index)] - theirs.to_numpy()).max()


NETWORKS = {
    "cigre_lv": pn.create_cigre_network_lv,
    "cigre_mv": pn.create_cigre_network_mv,
    "cigre_mv_der": lambda: pn.create_cigre_network_mv(with_der="all"),
    "oberrhein": lambda: pn.mv_oberrhein("generation"),
    "european_lv": pn.ieee_european_lv_asymmetric,
    "multivoltage": pn.example_multivoltage,
    "made": lambda: copy.deepcopy(_made()),
}


@pytest.mark.parametrize("name", NETWORKS)
def test_voltages_agree_with_pandapower(read, name, monkeypatch):
    # mv_oberrhein solves itself while it loads
    monkeypatch.setattr(sys.modules[pn.mv_oberrhein.__module__], "runpp", functools.partial(pp.runpp, numba=False))
    net = NETWORKS[name]()
    assert difference_pu(read(net), net) < 1e-6


@pytest.mark.parametrize("tap_side", ["hv", "mv", "lv"])
@pytest.mark.parametrize("at_star_point", [False, True])
def test_three_windings_wards_and_unbalanced_elements_agree_with_pandapower(read, tap_side, at_star_point):
    net = pp.create_empty_network(sn_mva=3)
    high, middle, low, spare = (pp.create_bus(net, kv) for kv in (110, 20, 10, 10))
    dead = pp.create_bus(net, 10, in_service=False)
    pp.create_ext_grid(net, high, vm_pu=1.01)
    plate = 115, 21, 10.2, 60, 25, 40, 11, 7, 19, 0.3, 0.4, 0.35, 40, 0.9
    tap = {"tap_side": tap_side, "tap_pos": 3, "tap_neutral": 1, "tap_step_percent": 1.5, "tap_step_degree": 20}
    tap |= {"tap_at_star_point": at_star_point, "tap_changer_type": "Ratio", "shift_lv_degree": 150}
    for tertiary in (low, low, dead, spare):
        pp.create_transformer3w_from_parameters(net, high, middle, tertiary, *plate, **tap)
    pp.create_switch(net, low, 1, "t3", closed=False)
    pp.create_switch(net, high, 3, "t3", closed=False)
    net.trafo3w["loss_side"] = ["hv", "lv", "mv", tap_side]
    pp.create_xward(net, middle, 2, 1, 0.5, -0.3, 0.4, 6, 1.02)
    pp.create_asymmetric_load(net, low, 5, 2, 1, 1, 0.5, 0.2, scaling=0.8)
    pp.create_asymmetric_sgen(net, spare, 1, 0, 2, 0.1, 0, -0.4, scaling=0.5)
    case = read(net)
    assert difference_pu(case, net) < 1e-6
    starts = ["trafo3w 0: taken as three", "xward 0: taken as", "asymmetric_load 0: its three", "asymmetric_sgen 0: "]
    assert [start for start in starts if not any(note.startswith(start) for note in case.notes)] == []


def test_frequency_voltage_levels_and_positions_are_kept(read, made):
    made.bus.loc[3, "geo"] = '{"coordinates": [7.5, 48], "type": "Point"}'
    made.bus.loc[5, "geo"] = "damaged"
    made["bus_geodata"] = pd.DataFrame({"x": [1.0], "y": [-2.0]}, index=[40])  # as version 2 keeps them
    case = read(made)
    assert case.frequency_hz == 60
    assert [case.node_base_kv[node] for node in case.nodes([90, 13, 40])] == [110, 20, 0.4]
    assert {bus.number: bus.position for bus in case.buses if bus.position} == {3: (7.5, 48), 40: (1, -2)}


def test_the_tap_and_load_columns_of_version_2_are_read(read, made):
    old = copy.deepcopy(made)
    old.version = old.format_version = "2.14.0"
    old.trafo.loc[old.trafo.lv_bus == 45, "tap_pos"] = 1  # it has no changer, which version 2 cannot say
    for tap in ("tap", "tap2"):
        old.trafo[f"{tap}_phase_shifter"] = old.trafo.pop(f"{tap}_changer_type").isin(["Ideal"])
    old.load = old.load.drop(columns=old.load.filter(like="const_").columns).assign(const_z_percent=0.0)
    old.load.loc[2, "const_z_percent"] = 30
    wrapped = network_json(old)
    case = read(wrapped)
    assert difference_pu(case, made) < 1e-6
    assert any(note.startswith("load 2: const_z") for note in case.notes)
    bare = json.dumps(json.loads(wrapped)["_object"])
    assert read(bare, "utf-16").branches == case.branches
    assert read(json.dumps({"_class": "pandapowerNet", "_object": bare})).branches == case.branches


def test_a_built_in_shift_is_not_an_angle_across_the_branch(read, made):
    case, theirs = read(made), their_voltages(made)
    assert abs(np.angle(theirs[90] / theirs[5], deg=True)) > 145
    angles_deg = np.degrees(Network.of(case).branch_angles(theirs[list(case.node_buses)].to_numpy()))
    assert 0.5 < np.abs(angles_deg).max() < 3


def test_buses_switches_and_generators_keep_their_meaning(read, made):
    case = read(made)
    assert {bus.number: bus.joined_to for bus in case.buses if bus.joined_to} == {12: 11, 13: 11, 14: 11}
    opened = {(branch.from_bus, branch.to_bus): branch.hangs_on for branch in case.branches if not branch.closed}
    expected = {(5, 11): None, (5, 12): 12, (3, 15): 3, (3, 16): None, (5, 15): None}
    assert opened == expected | {(11, 40): 11, (11, 41): 41, (11, 42): None}
    grid, gen = case.generators
    assert (grid.bus, grid.slack, gen.bus, gen.slack, gen.max_p_mw) == (90, True, 17, False, 2)
    assert gen.dispatch_mva == pytest.approx(0.9)


def test_what_is_changed_or_ignored_is_noted(read, made):
    made.load.loc[1, "const_i_q_percent"] = 20
    made["survey"] = pd.DataFrame({"year": [2020]})
    pp.control.ConstControl(made, "load", "p_mw", 0)
    pp.set_user_pf_options(made, trafo_model="pi")
    pp.create_xward(made, 3, 1, 1, 1, 1, 1, 1, 1, in_service=False)
    notes = read(made).notes
    starts = ["bus 70: out of", "load 1: const_z", "load 10: at a bus", "load 11: out of", "trafo 6: the tap is"]
    starts += [
        "line 3, 4: ends at",
        "survey: ",
        "controller: ",
        "user_pf_options (trafo_model)",
        "xward 0: out of",
        "gen 0: ",
    ]
    assert [start for start in starts if not any(note.startswith(start) for note in notes)] == []


def test_every_problem_is_named_at_once(read, made):
    pp.create_transformer3w(made, 90, 5, 3, "63/25/38 MVA 110/20/10 kV", name="T3", index=4)
    made.trafo3w.loc[4, "vkr_mv_percent"] = 50
    pp.create_dcline(made, 3, 5, 1, 0, 0, 1, 1, name="link")
    made["flywheel"] = pd.DataFrame({"name": ["spin"], "bus": [3]})
    made.impedance.loc[0, "rtf_pu"] = 0.5
    made.line.loc[0, "length_km"] = 0
    made.line.loc[2, "length_km"] = 0  # out of service
    made.load.loc[0, "bus"] = 999
    made.sgen.loc[0, "p_mw"] = np.nan
    made.trafo["tap_dependency_table"] = made.trafo.index == 1
    with pytest.raises(CaseError) as caught:
        read(made)
    problems = dict(line.split("net.json: ")[1].split(": ", 1) for line in str(caught.value).splitlines())
    expected = {
        "trafo3w 4 ('T3')": "no more than vk_mv_percent",
        "dcline 0 ('link')": "an sgen at each",
        "flywheel 0 ('spin')": "set in_service to False",
        "impedance 0": "make rtf_pu",
        "line 0": "closed bus-bus switch",
        "load 0": "bus is 999",
        "sgen 0": "p_mw is empty",
        "trafo 1": "set tap_dependency_table to False",
    }
    assert problems.keys() == expected.keys()
    assert all(words in problems[row] for row, words in expected.items())


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "not valid JSON at line 1"),
        ("[1]", "not a pandapower network"),
        ('{"version": "2", "baseMVA": 1, "bus": []}', "not a pandapower network"),
        ("[" * 200_000, "nested"),
        (json.dumps({"version": "3.0.0", "bus": {"_object": "[" * 200_000}}), "table bus is nested"),
        ('{"version": "3.0.0", "bus": 4}', "table bus is damaged"),
        ('{"version": "1.6.1", "bus": {}}', "before pandapower 2.0"),
        ('{"version": 1.4, "bus": {}}', "before pandapower 2.0"),
        ('{"version": "4.0.0", "bus": {}}', "too new"),
    ],
    ids=lambda value: value[:24],
)
def test_an_unusable_file_is_refused_with_its_cause(read, text, words):
    with pytest.raises(CaseError, match=f"net.json: .*{words}"):
        read(text)


def test_too_many_buses_are_refused(read, made, monkeypatch):
    monkeypatch.setattr(reader, "MAX_BUSES", 17)
    with pytest.raises(CaseError, match="18 buses, and the limit is 17"):
        read(made)


def test_only_a_network_is_saved():
    with pytest.raises(CaseError, match="not a dict"):
        network_json({})


def test_reading_imports_neither_pandapower_nor_what_the_file_names(tmp_path, made):
    (tmp_path / "named.py").write_text("class Thing: pass")
    document = json.loads(network_json(made))
    document["_object"]["extra"] = {"_module": "named", "_class": "Thing", "_object": "{}"}
    document["_object"]["bus"]["_module"] = "named"
    (tmp_path / "net.json").write_text(json.dumps(document))
    script = (
        "import sys, pathlib; from droopless.grid.pandapower import read_pandapower;"
        "case = read_pandapower(pathlib.Path('net.json'));"
        "print(len(case.buses), {'named', 'pandapower', 'pandas'} & {*sys.modules})"
    )
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True) == "17 set()\n"


@pytest.mark.slow
def test_a_damaged_file_gives_a_sound_case_or_a_clear_error(read, made):
    net = json.loads(network_json(made))["_object"]
    sound = {name: net[name] for name in ("version", "sn_mva", "f_hz")}
    for name, table in made.items():
        if isinstance(table, pd.DataFrame) and len(table):
            sound[name] = {"_class": "DataFrame", "_object": json.loads(net[name]["_object"])}
    sound = json.dumps(sound)
    junk = [
        None,
        True,
        0,
        -1,
        3,
        70,
        0.5,
        1e-320,
        1e-160,
        1e17,
        1e308,
        10**400,
        np.nan,
        np.inf,
        "",
        "hv",
        [],
        [[1]],
        {},
    ]
    rng, refused = random.Random(7), 0
    for _ in range(1000):
        document = json.loads(sound)
        places, stack = [], [document]
        while stack:
            parent = stack.pop()
            for key in parent if isinstance(parent, dict) else range(len(parent)):
                places.append((parent, key))
                if isinstance(parent[key], dict | list):
                    stack.append(parent[key])
        for parent, key in rng.sample(places, rng.randint(1, 3)):
            parent[key] = rng.choice(junk)
        text = json.dumps(document)
        if rng.random() < 0.1:
            cut = rng.randrange(len(text))
            text = text[:cut] + text[cut + rng.randint(1, 40) :]
        try:
            case = read(text)
        except CaseError as error:
            assert "net.json: " in str(error)
            refused += 1
        else:
            assert np.isfinite([*Network.of(case).admittance.data, *case.load_pu, *case.generation_pu]).all()
    assert 100 < refused < 900


def test_the_baran_wu_feeder_is_pandapowers():
    net, case = pn.case33bw(), builtin_case("case33bw")
    assert case.load_pu.sum() * case.base_mva == pytest.approx(3.715 + 2.3j)
    ties = [{branch.from_bus, branch.to_bus} for branch in case.branches if not branch.closed]
    assert ties == [{8, 21}, {9, 15}, {12, 22}, {18, 33}, {25, 29}]
    assert np.abs(solve(case, {1: 1.0}) - their_voltages(net).to_numpy()).max() < 1e-6
    ohms = [branch.impedance_pu * 12.66**2 / case.base_mva for branch in case.branches]
    assert ohms == pytest.approx(list((net.line.r_ohm_per_km + 1j * net.line.x_ohm_per_km) * net.line.length_km))


def test_the_cigre_residential_feeder_is_pandapowers():
    net, case = pn.create_cigre_network_lv(), builtin_case("cigre_lv_residential")
    index = dict(zip(net.bus.name, net.bus.index, strict=True))
    buses = [index[f"Bus R{number}"] for number in range(1, 19)]
    theirs = their_voltages(net)[buses].to_numpy()
    assert np.abs(solve(case, {1: theirs[0]}) - theirs).max() < 1e-6
    loads = net.res_bus.loc[buses]
    assert case.load_pu * case.base_mva == pytest.approx((loads.p_mw + 1j * loads.q_mvar).to_numpy(), abs=1e-8)
