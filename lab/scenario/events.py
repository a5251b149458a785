"""The event types: their keys, what each must refer to, and what it does to the plant's state.

A new type is one class here and its name in EVENT_TYPES; `droopless inject` gets its subcommand from that.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

from pydantic import Field

from ...grid.case import Case, spell_buses
from ...plant.records import RefusedError
from ...plant.state import Ends, State
from .tables import BusPair, Chance, Number, Rating, Seconds, Table

_Bounded = Annotated[float, Field(ge=-1e6, le=1e6)]
_FOR_EVER = 2**62


@dataclass(frozen=True)
class Names:
    """What an event may refer to. A part is None if the file has an error there, and is then not checked."""

    case: Case | None
    inverters: frozenset[int]
    links: frozenset[frozenset[int]] | None

    def check_bus(self, bus: int) -> Iterator[str]:
        if self.case and bus not in self.case.node_of:
            yield f"bus {bus} is not in {self.case.name} (its buses are {spell_buses(self.case.node_of)})"

    def check_inverter(self, bus: int) -> Iterator[str]:
        if bus not in self.inverters:
            yield f"bus {bus} has no inverter (they are at {spell_buses(self.inverters)})"

    def check_link(self, link: BusPair | None) -> Iterator[str]:
        if link and self.links is not None and frozenset(link) not in self.links:
            known = sorted(sorted(ends) for ends in self.links if ends & set(link))
            listed = ", ".join(f"{a}-{b}" for a, b in known[:10]) or "none"
            yield f"there is no link {link[0]}-{link[1]} (the links of these buses: {listed})"


class Event(Table):
    at_s: Annotated[float, Field(ge=0, le=1e12)]
    type: str

    positional: ClassVar[str | None] = None  # the key that `inject` takes as its positional argument

    def problems(self, names: Names) -> Iterator[str]:
        yield from ()

    def apply(self, state: State) -> None:
        raise NotImplementedError

    def given(self) -> dict[str, Any]:
        """Those that differ from their defaults, apart from the time and the type."""
        return self.model_dump(mode="json", exclude={"at_s", "type"}, exclude_defaults=True)

    def __str__(self) -> str:
        return " ".join([self.type, *(f"{key}={value}".replace(" ", "") for key, value in self.given().items())])


class LoadStep(Event):
    """Add to the load at a bus."""

    positional = "bus"
    bus: int
    p_mw: Number = 0.0
    q_mvar: Number = 0.0

    def problems(self, names: Names) -> Iterator[str]:
        yield from names.check_bus(self.bus)
        if not {"p_mw", "q_mvar"} & self.model_fields_set:
            yield "give p_mw, q_mvar or both"

    def apply(self, state: State) -> None:
        state.add_load(self.bus, complex(self.p_mw, self.q_mvar))


class LineOpen(Event):
    """Open the lines between two buses, or one circuit of them."""

    positional = "line"
    line: BusPair
    circuit: Annotated[int, Field(ge=1)] | None = None

    def problems(self, names: Names) -> Iterator[str]:
        a, b = self.line
        yield from (unknown := [*names.check_bus(a), *names.check_bus(b)])
        if names.case and not unknown:
            count = len(names.case.lines_between(a, b))
            if not count:
                ends = [(x.from_bus, x.to_bus) for x in names.case.branches if a in (x.from_bus, x.to_bus)]
                others = spell_buses({bus for pair in ends for bus in pair} - {a}) or "no other bus"
                yield f"there is no line {a}-{b} in {names.case.name} (bus {a} has lines to {others})"
            elif self.circuit and self.circuit > count:
                yield f"line {a}-{b} has no circuit {self.circuit} (it has {count})"

    def apply(self, state: State) -> None:
        state.switch_line(*self.line, close=False, circuit=self.circuit)


class LineClose(LineOpen):
    """Close the lines between two buses, or one circuit of them."""

    def apply(self, state: State) -> None:
        state.switch_line(*self.line, close=True, circuit=self.circuit)


class _InverterEvent(Event):
    positional = "bus"
    bus: int

    def problems(self, names: Names) -> Iterator[str]:
        return names.check_inverter(self.bus)


class Unplug(_InverterEvent):
    """Disconnect an inverter."""

    def apply(self, state: State) -> None:
        state.unplug(self.bus)


class Plug(_InverterEvent):
    """Synchronise an inverter to its bus, and connect it."""

    def apply(self, state: State) -> None:
        state.plug(self.bus)


class SetNominal(_InverterEvent):
    """Give an inverter a new P*, Q* or both."""

    p_mw: Rating | None = None
    q_mvar: Rating | None = None

    def problems(self, names: Names) -> Iterator[str]:
        yield from super().problems(names)
        if self.p_mw is None and self.q_mvar is None:
            yield "give p_mw, q_mvar or both"

    def apply(self, state: State) -> None:
        state.set_nominal(self.bus, self.p_mw, self.q_mvar)


class AgentKill(_InverterEvent):
    """End an inverter's controller process."""

    def apply(self, state: State) -> None:
        state.kill_agent(self.bus)


class AgentRestart(_InverterEvent):
    """Start an inverter's controller process again."""

    def apply(self, state: State) -> None:
        state.restart_agent(self.bus)


class _LinkEvent(Event):
    positional = "link"
    link: BusPair | None = None
    one_way: bool = False

    def problems(self, names: Names) -> Iterator[str]:
        yield from names.check_link(self.link)
        if self.one_way and not self.link:
            yield "one_way needs a link = [from, to]"

    def directions(self, state: State) -> list[Ends]:
        if self.link is None:
            return list(state.links)
        a, b = self.link
        return [(a, b)] if self.one_way else [(a, b), (b, a)]


class LinkDown(_LinkEvent):
    """Cut a link; with one_way, only from its first bus to its second."""

    link: BusPair

    def apply(self, state: State) -> None:
        if not state.change_links(self.directions(state), down=True):
            raise RefusedError(f"link {self.link[0]}-{self.link[1]} is already down")


class LinkUp(_LinkEvent):
    """Restore a link that was cut, also by a partition."""

    link: BusPair

    def apply(self, state: State) -> None:
        if not state.change_links(self.directions(state), down=False, partitioned=False):
            raise RefusedError(f"link {self.link[0]}-{self.link[1]} is already up")


class LinkImpair(_LinkEvent):
    """Degrade one link, or all. What is not given stays as it is; 0 clears."""

    delay_s: Seconds | None = None
    jitter_s: Seconds | None = None
    loss: Chance | None = None
    burst_s: Seconds | None = None
    duplicate: Chance | None = None

    def _changes(self) -> dict[str, float]:
        return {key: value for key, value in self.given().items() if key not in ("link", "one_way")}

    def problems(self, names: Names) -> Iterator[str]:
        yield from super().problems(names)
        if not self._changes():
            yield "give at least one of delay_s, jitter_s, loss, burst_s and duplicate"

    def apply(self, state: State) -> None:
        if not state.change_links(self.directions(state), **self._changes()):
            raise RefusedError("these values are already in force")


class FalseData(_LinkEvent):
    """Alter the shares on a link, or all that a bus sends, to scale·S + bias. With no alteration, stop that."""

    bus: int | None = None
    bias: _Bounded | tuple[_Bounded, _Bounded] = 0.0
    scale: _Bounded | tuple[_Bounded, _Bounded] = 1.0
    freeze: bool = False
    until_s: Annotated[float, Field(le=1e12)] | None = None

    def problems(self, names: Names) -> Iterator[str]:
        yield from super().problems(names)
        if (self.link is None) == (self.bus is None):
            yield "give either link or bus"
        if self.bus is not None:
            yield from names.check_inverter(self.bus)
        if self.until_s is not None and self.until_s <= self.at_s:
            yield f"until_s = {self.until_s:g} is a time in the run: make it later than {self.at_s:g} s"

    def apply(self, state: State) -> None:
        bias, scale = (each if isinstance(each, tuple) else (each, each) for each in (self.bias, self.scale))
        until = _FOR_EVER if self.until_s is None else state.spec.tick_at(self.until_s)
        ends = self.directions(state) if self.link else [pair for pair in state.links if pair[0] == self.bus]
        if (bias, scale, self.freeze) == ((0, 0), (1, 1), False):
            until = 0
            if all(state.links[pair].false_until <= state.tick for pair in ends):
                raise RefusedError("there is no false data to stop: to start some, give bias, scale or freeze")
        elif not ends:
            raise RefusedError(f"inverter {self.bus} has no link")
        elif until <= state.tick:
            raise RefusedError("until_s rounds to the tick at which it starts: make it at least a step later")
        state.change_links(ends, bias=bias, scale=scale, freeze=self.freeze, false_from=state.tick, false_until=until)


class Heal(Event):
    """Restore the links that partitions cut between these groups, or all of them."""

    positional = "groups"
    groups: tuple[tuple[int, ...], ...] | None = None

    def problems(self, names: Names) -> Iterator[str]:
        buses = [bus for group in self.groups or () for bus in group]
        for bus in buses:
            yield from names.check_inverter(bus)
        if self.groups is not None and (len(self.groups) < 2 or not all(self.groups)):
            yield "groups needs at least two groups, none empty, such as [[1, 2], [3, 6, 8]]"
        if len(set(buses)) < len(buses):
            yield "a bus is in groups twice: put each in one group"

    def crossing(self, state: State) -> list[Ends]:
        if self.groups is None:
            return list(state.links)
        group_of = {bus: number for number, group in enumerate(self.groups) for bus in group}
        return [(a, b) for a, b in state.links if a in group_of and b in group_of and group_of[a] != group_of[b]]

    def apply(self, state: State) -> None:
        if not state.change_links(self.crossing(state), partitioned=False):
            raise RefusedError("no such link is cut by a partition")


class Partition(Heal):
    """Cut every link between groups of inverters."""

    groups: tuple[tuple[int, ...], ...]

    def apply(self, state: State) -> None:
        if not state.change_links(self.crossing(state), partitioned=True):
            raise RefusedError("there is no link left to cut between these groups")


EVENT_TYPES: dict[str, type[Event]] = {
    "load_step": LoadStep,
    "line_open": LineOpen,
    "line_close": LineClose,
    "unplug": Unplug,
    "plug": Plug,
    "set_nominal": SetNominal,
    "link_down": LinkDown,
    "link_up": LinkUp,
    "link_impair": LinkImpair,
    "partition": Partition,
    "heal": Heal,
    "false_data": FalseData,
    "agent_kill": AgentKill,
    "agent_restart": AgentRestart,
}
