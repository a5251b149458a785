"""From a pandapower network to a Case, with every problem reported at once."""

import cmath
import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

from ..case import Branch, Bus, Case, Generator, spell_buses
from ..errors import CaseError
from ..text import MAX_BUSES, decode, read_bytes
from . import branches, unmodelled
from .document import Document, Row, parse, spell
from .positions import bus_positions
from .windings import SIDES, windings

_MOST_PROBLEMS = 100
_BRANCHES = {
    "line": ("from_bus", "to_bus", branches.line),
    "trafo": ("hv_bus", "lv_bus", branches.transformer),
    "trafo3w": ("hv_bus", "lv_bus", branches.transformer),  # each of its windings
    "impedance": ("from_bus", "to_bus", branches.impedance),
    "switch": ("bus", "element", branches.switch),
}
_AT_A_BUS = (
    "load",
    "motor",
    "ward",
    "sgen",
    "storage",
    "shunt",
    "ext_grid",
    "gen",
    "xward",
    "asymmetric_load",
    "asymmetric_sgen",
)
_SWITCHED = {"l": "line", "t": "trafo", "t3": "trafo3w"}
_OUT_OF_RANGE = "its values are too large or too small to compute with: check their units"


def read_pandapower(path: Path) -> Case:
    """Reads a file that `pandapower.to_json` wrote. Raises CaseError."""
    data = read_bytes(path)
    try:
        conversion = _Conversion(parse(decode(data).text))
        case = conversion.case(path.stem)
    except CaseError as error:
        raise CaseError(f"{path}: {error}") from None
    if problems := conversion.problems:
        more = [f"and {len(problems) - _MOST_PROBLEMS} more problems"] if len(problems) > _MOST_PROBLEMS else []
        raise CaseError("\n".join(f"{path}: {problem}" for problem in problems[:_MOST_PROBLEMS] + more))
    return case


def network_json(net: object) -> str:
    """A network in memory as the text that `read_pandapower` reads. Raises CaseError."""
    try:
        import pandapower
    except ImportError:
        raise CaseError("a network in memory needs pandapower: pip install '.[pandapower]'") from None
    if not isinstance(net, pandapower.pandapowerNet):
        raise CaseError(f"expected a pandapower network, not a {type(net).__name__}")
    return str(pandapower.to_json(net))


class _Conversion:
    def __init__(self, document: Document) -> None:
        self.document = document
        self.base_mva = document.settings.positive("sn_mva")
        self.frequency_hz = document.settings.positive("f_hz")
        self.problems: list[str] = []
        self.remarks: dict[tuple[str, str], list[int]] = defaultdict(list)  # rows, by table and remark
        self.kv: dict[int, float] = {}
        self.positions = bus_positions(document)
        self.buses: dict[int, Bus] = {}  # those in service
        self.last_own_bus = self.last_bus = -1  # between them are the buses that we add inside elements
        self.branches: list[Branch] = []
        self.generators: list[Generator] = []
        self.joined: dict[int, int] = {}  # towards the lowest bus of each node
        self.open_at: dict[tuple[str, int], set[int]] = defaultdict(set)
        self.switched = {
            kind: {row.index: row for row in document.rows(table) if isinstance(row.index, int)}
            for kind, table in _SWITCHED.items()
        }

    def case(self, name: str) -> Case:
        if (count := len(self.document.rows("bus"))) > MAX_BUSES:
            raise CaseError(f"it has {count:,} buses, and the limit is {MAX_BUSES:,}: save a part of it")
        self._each("bus", self._bus)
        if not self.problems:  # or every element at a bad bus would be reported too
            if not self.buses:
                raise CaseError("it has no bus in service: check the table bus")
            self.last_own_bus = self.last_bus = max(self.kv)
            self._each("switch", self._switch)
            for table in ("line", "trafo", "impedance"):
                self._each(table, self._branch)
            self._each("trafo3w", self._three_windings)
            for table in _AT_A_BUS:
                self._each(table, self._at_a_bus)
        ignored = self._other_tables()
        notes = [f"{table} {spell_buses(set(rows))}: {remark}" for (table, remark), rows in self.remarks.items()]
        buses = [
            bus if self._node(number) == number else replace(bus, joined_to=self._node(number))
            for number, bus in sorted(self.buses.items())
        ]
        parts = tuple(buses), tuple(self.branches), tuple(self.generators)
        return Case(name, self.base_mva, *parts, (*notes, *ignored), self.frequency_hz)

    def _each(self, table: str, convert: Callable[[Row], None]) -> None:
        seen = set()
        for row in self.document.rows(table):
            try:
                if type(row.index) is not int or not 0 <= row.index < 2**63 or row.index in seen:
                    raise CaseError("its index must be a whole number from 0 that no other row has: renumber it")
                seen.add(row.index)
                convert(row)
            except CaseError as error:
                self.problems.append(f"{row}: {error}")
            except ArithmeticError:
                self.problems.append(f"{row}: {_OUT_OF_RANGE}")

    def _note(self, row: Row, remark: str) -> None:
        self.remarks[row.table, remark].append(row.index)

    def _bus(self, row: Row) -> None:
        in_service = row.flag("in_service")
        self.kv[row.index] = row.positive("vn_kv", None if in_service else 1)
        if in_service:
            self.buses[row.index] = Bus(row.index, base_kv=self.kv[row.index], position=self.positions.get(row.index))
        else:
            self._note(row, "out of service, left out")

    def _bus_in(self, row: Row, column: str) -> int:
        if (number := row.whole(column)) not in self.kv or number > self.last_own_bus:
            raise row.wrong(column, "a bus that the network has")
        return number

    def _inner_bus(self, beside: int) -> int:
        """A new bus at the voltage level and the position of another, numbered after the network's own."""
        self.last_bus = number = self.last_bus + 1
        self.kv[number] = self.kv[beside]
        self.buses[number] = Bus(number, base_kv=self.kv[beside], position=self.positions.get(beside))
        return number

    def _node(self, bus: int) -> int:
        while (above := self.joined.get(bus, bus)) != bus:
            self.joined[bus] = self.joined.get(above, above)  # halving the path keeps long chains quick
            bus = self.joined[bus]
        return bus

    def _switch(self, row: Row) -> None:
        kind, closed, has_impedance = row.cells.get("et"), row.flag("closed"), row.number("z_ohm", 0) > 0
        if kind not in ("b", "l", "t", "t3"):
            raise row.wrong("et", "b, l, t or t3")
        if kind == "b" and has_impedance:
            self._branch(row)
        elif kind == "b":
            a, b = self._bus_in(row, "bus"), self._bus_in(row, "element")
            if not closed:
                self._note(row, "open between two buses, left out")
            elif a not in self.buses or b not in self.buses:
                self._note(row, "at a bus that is out of service, left out")
            elif not math.isclose(self.kv[a], self.kv[b]):
                raise CaseError(f"it joins buses of {self.kv[a]:g} and {self.kv[b]:g} kV: correct their vn_kv")
            else:
                low, high = sorted((self._node(a), self._node(b)))
                self.joined[high] = low
        elif not closed:
            if (element := self.switched[kind].get(row.whole("element"))) is None:
                raise row.wrong("element", "a line or transformer that the network has")
            columns = [f"{side}_bus" for side in SIDES] if kind == "t3" else _BRANCHES[element.table][:2]
            if row.whole("bus") not in [element.cells.get(column) for column in columns]:
                raise row.wrong("bus", f"an end of {element}")
            self.open_at[element.table, element.index].add(row.whole("bus"))
        elif has_impedance:
            self._note(row, "z_ohm is ignored, as in pandapower, since the switch is not between two buses")

    def _branch(self, row: Row) -> None:
        if row.table == "switch" or row.flag("in_service"):
            self._connect(row, self._ends(row), in_service=True)
            return
        try:
            self._connect(row, self._ends(row), in_service=False)
        except (CaseError, ArithmeticError):
            self._note(row, "out of service and not fit to be closed, left out")

    def _three_windings(self, row: Row) -> None:
        if not row.flag("in_service"):
            self._note(row, "out of service, left out")
            return
        ends = [self._bus_in(row, f"{side}_bus") for side in SIDES]
        if all(bus not in self.buses or bus in self.open_at[row.table, row.index] for bus in ends):
            self._note(row, "cut off on all three sides, left out")
            return
        star = self._inner_bus(beside=ends[0])
        for winding in windings(row, star):
            self._connect(winding, (winding.whole("hv_bus"), winding.whole("lv_bus")), in_service=True)
        self._note(row, f"taken as three two-winding transformers round a new bus, {star}")
        if row.flag("tap_at_star_point", False) and not row.is_set("tap_step_degree"):
            self._note(row, "its empty tap_step_degree is taken as 0, where pandapower 3 may ignore the tap")

    def _extended_ward(self, row: Row, bus: int) -> None:
        self._add(bus, load_mva=row.pair("ps_mw", "qs_mvar"), shunt_mva=row.pair("pz_mw", "qz_mvar").conjugate())
        impedance_pu = row.pair("r_ohm", "x_ohm") * self.base_mva / self.kv[bus] ** 2
        if impedance_pu == 0:
            raise row.wrong("x_ohm", "a reactance above 0")
        _check_range(impedance_pu, 1 / impedance_pu)
        source = self._inner_bus(beside=bus)
        self.branches.append(Branch(bus, source, impedance_pu))
        self.generators.append(Generator(source, slack=True))
        self._note(row, f"taken as a load, a shunt, and an outside grid behind its impedance at a new bus, {source}")

    def _ends(self, row: Row) -> tuple[int, int]:
        first, second, _ = _BRANCHES[row.table]
        return self._bus_in(row, first), self._bus_in(row, second)

    def _connect(self, row: Row, ends: tuple[int, int], *, in_service: bool) -> None:
        (a, b), model = ends, _BRANCHES[row.table][2]
        dead = {bus for bus in ends if bus not in self.buses}
        opened = self.open_at.get((row.table, row.index), set())
        fed_at = [bus for bus in ends if in_service and bus not in dead | opened]
        # In pandapower a bus out of service opens a line's end, but takes any other branch out with it.
        if dead and (not fed_at or (row.table != "line" and dead - opened)):
            self._note(row, "at a bus that is out of service, left out")
            return
        branch = model(row, branches.Ends(a, b, self.kv[a], self.kv[b], self.base_mva, self.frequency_hz))
        if branch.impedance_pu == 0:
            raise CaseError("it has no impedance: give it one, or replace it with a closed bus-bus switch")
        _check_range(1 / branch.impedance_pu, branch.impedance_pu, branch.ratio, 1 / branch.ratio)
        _check_range(branch.from_shunt_pu, branch.to_shunt_pu)
        if row.table in ("trafo", "trafo3w") and branches.has_idle_tap(row):
            self._note(row, "the tap is ignored, as in pandapower, since its changer type, side or neutral is empty")
        if row.table == "line" and not math.isclose(self.kv[a], self.kv[b]):
            self._note(row, "its buses differ in vn_kv, and as in pandapower that of from_bus is its base")
        if dead:
            self._add(fed_at[0], shunt_mva=_charging_pu(branch, fed_at[0]) * self.base_mva)
            self._note(row, "ends at a bus that is out of service, so only its charging is kept, as a shunt")
        elif len(fed_at) == 2:
            self.branches.append(branch)
        else:
            self.branches.append(replace(branch, closed=False, hangs_on=fed_at[0] if fed_at else None))

    def _add(self, number: int, *, load_mva: complex = 0, shunt_mva: complex = 0, generation_mva: complex = 0) -> None:
        _check_range(load_mva, shunt_mva, generation_mva)
        bus = self.buses[number]
        self.buses[number] = replace(
            bus,
            load_mva=bus.load_mva + load_mva,
            shunt_mva=bus.shunt_mva + shunt_mva,
            generation_mva=bus.generation_mva + generation_mva,
        )

    def _at_a_bus(self, row: Row) -> None:
        if not row.flag("in_service"):
            self._note(row, "out of service, left out")
            return
        if (bus := self._bus_in(row, "bus")) not in self.buses:
            self._note(row, "at a bus that is out of service, left out")
            return
        add, scaling = partial(self._add, bus), row.number("scaling", 1)
        match row.table:
            case "load":
                add(load_mva=row.pair("p_mw", "q_mvar") * scaling)
                if any(row.number(column, 0) for column in row.cells if column.startswith(("const_z_", "const_i_"))):
                    self._note(row, "const_z and const_i are ignored: every load follows the scenario's load model")
            case "motor":
                if (cos_phi := row.positive("cos_phi")) > 1:
                    raise row.wrong("cos_phi", "at most 1")
                p_mw = row.number("pn_mech_mw") * row.number("loading_percent") / row.positive("efficiency_percent")
                add(load_mva=cmath.rect(p_mw * scaling / cos_phi, math.acos(cos_phi)))
                self._note(row, "taken as a load, without its dynamics")
            case "ward":
                add(load_mva=row.pair("ps_mw", "qs_mvar"), shunt_mva=row.pair("pz_mw", "qz_mvar").conjugate())
                self._note(row, "taken as a load and a shunt")
            case "xward":
                self._extended_ward(row, bus)
            case "asymmetric_load" | "asymmetric_sgen":
                total_mva = sum(row.pair(f"p_{phase}_mw", f"q_{phase}_mvar") for phase in "abc") * scaling
                add(**{"load_mva" if row.table == "asymmetric_load" else "generation_mva": total_mva})
                self._note(row, "its three phases are summed, since the model is balanced")
            case "sgen":
                add(generation_mva=row.pair("p_mw", "q_mvar") * scaling)
            case "storage":
                add(generation_mva=-row.pair("p_mw", "q_mvar") * scaling)
                self._note(row, "taken as a fixed injection, without its state of charge")
            case "shunt":
                if row.flag("step_dependency_table", False):
                    raise row.wrong("step_dependency_table", "False, and enter the values of its step")
                scale = row.number("step", 1) * (self.kv[bus] / row.positive("vn_kv", self.kv[bus])) ** 2
                add(shunt_mva=row.pair("p_mw", "q_mvar").conjugate() * scale)
            case "ext_grid":
                self.generators.append(Generator(bus, max_p_mw=row.number("max_p_mw", 0), slack=True))
            case "gen":
                limit_mw = row.number("max_p_mw", row.number("sn_mva", 0))
                self.generators.append(Generator(bus, complex(row.number("p_mw") * scaling), limit_mw))
                self._note(row, "vm_pu and slack are ignored, and the reactive dispatch is taken as 0")

    def _other_tables(self) -> list[str]:
        """Refuses their elements, and returns notes on the rest."""
        notes = []
        for table, rows in self.document.tables.items():
            if table == "bus" or table in _BRANCHES or table in _AT_A_BUS or table.endswith("_geodata"):
                continue
            if unmodelled.is_element(rows[0]):
                live = [row for row in rows if row.cells.get("in_service") not in (False,)]
                self.problems += [f"{row}: {unmodelled.refusal(table)}" for row in live]
                notes.append(f"{spell(table)}: all out of service, left out")
            else:
                notes.append(f"{spell(table)}: the table is ignored")
        options = self.document.settings.cells.get("user_pf_options")
        if isinstance(options, Mapping) and options:
            names = ", ".join(map(spell, options))
            notes.append(f"user_pf_options ({names}): ignored, pandapower's default models are used")
        return notes


def _charging_pu(branch: Branch, bus: int) -> complex:
    """The admittance that a branch open at its other end has at `bus`."""
    near, far = branch.from_shunt_pu, branch.to_shunt_pu
    if bus == branch.from_bus:
        return (near + far / (1 + far * branch.impedance_pu)) / branch.ratio**2
    return far + near / (1 + near * branch.impedance_pu)


def _check_range(*values: complex) -> None:
    if not all(abs(value) < 1e30 for value in values):
        raise CaseError(_OUT_OF_RANGE)
