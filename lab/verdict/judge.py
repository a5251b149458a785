"""The verdict, worked out as the run goes. It sees every tick, and keeps none."""

import math
from collections.abc import Callable
from typing import Any, get_args

import numpy as np

from ...grid.arrays import Floats
from ...plant.notices import Outcome
from ...plant.records import PlantSpec
from ..folder.block import Block
from ..folder.summary import (
    FREQUENCY_TOLERANCE_HZ,
    OBJECTIVES,
    SHARING_TOLERANCE,
    Bounds,
    Extreme,
    Final,
    Part,
    Rest,
    SpanKind,
)
from ..scenario.reading import Scenario
from .rest import RestJudge
from .settling import GoodSince, Settlings
from .spans import Spans
from .stress import Stress

ROUNDING = 1e-12  # a value clipped to its limit may pass it by this much
_AT_LIMIT_PU = 1e-6
_LEAST_HOLD_S = 1.0


class Judge:
    def __init__(self, scenario: Scenario) -> None:
        self._spec, self._limits = scenario.spec, scenario.document.limits
        self._capacity = np.array([each.capacity_mva or np.inf for each in scenario.document.inverters])
        self.extremes: dict[str, Extreme] = {}
        self.violations = dict.fromkeys(("frequency", "voltage", "angle", "capacity"), 0)  # in ticks
        self._spans = {kind: Spans(kind) for kind in get_args(SpanKind)}
        self._last: Block | None = None
        self._good_since = dict.fromkeys(("active_error", "reactive_error", "frequency_offset_hz"), 0)  # a tick
        self._settlings, self._rest = Settlings(self._spec), RestJudge(self._spec.step_s, _share_noise(self._spec))
        self.stress = Stress(self._spec)
        fleet = self._spec.hardware.values()
        self._can_trip = any(math.isfinite(each.trip_s) for each in fleet)
        self._clock_error_hz = self._spec.frequency_hz * max((abs(each.clock_error) for each in fleet), default=0.0)
        self._repeating: tuple[int, str] = -1, ""  # the latest tick at which a repeat is due, and of which type
        self._longest_delay_s = 0.0

    def event(self, tick: int, kind: str, text: str, *, disturbs: bool) -> None:
        """All earlier ticks must have been judged. `disturbs` says whether it disturbs the power flow."""
        self._settlings.add(tick, kind, text)
        self.change(tick, disturbs=disturbs)

    def change(self, tick: int, *, disturbs: bool) -> None:
        """Something changes at this tick, whether or not it is listed as an event."""
        self._rest.restart(self._spec.time_of(tick), self._wanted_hold_s)
        if disturbs:
            self._settlings.close(tick, self._good, self._ticks_in(self._planned_hold_s))

    def repeats(self, kind: str, next_tick: int) -> None:
        """An event has repeated, and is due again."""
        self._repeating = max(self._repeating, (next_tick, kind))

    def repeats_stopped(self) -> None:
        self._repeating = -1, ""

    @property
    def _wanted_hold_s(self) -> float:
        return self._limits.hold_s or max(_LEAST_HOLD_S, 2 * self._longest_delay_s)

    @property
    def _planned_hold_s(self) -> float:
        return self._hold_in(math.inf if self._spec.last_tick is None else self._spec.time_of(self._spec.last_tick))

    @property
    def hold_s(self) -> float:
        """As if the run ended now."""
        return self._hold_in(self._last.time_s[-1]) if self._last else self._planned_hold_s

    def _hold_in(self, run_s: float) -> float:
        return float(min(self._wanted_hold_s, run_s / 2)) if self._limits.hold_s is None else self._limits.hold_s

    def _ticks_in(self, time_s: float) -> int:
        return math.ceil(time_s / self._spec.step_s - 1e-9)

    @property
    def _good(self) -> GoodSince | None:
        if not self._last or not self._last.layout.online_buses:
            return None
        sharing = max(self._good_since["active_error"], self._good_since["reactive_error"])
        ticks = sharing, self._good_since["frequency_offset_hz"]
        return GoodSince(*(tick if tick <= self._last.last_tick else None for tick in ticks))

    def block(self, block: Block) -> None:
        layout, time_s = block.layout, block.time_s
        if self._last is None or layout is not self._last.layout:
            self._take_layout(block)
        self._last = block
        if self._profile_moves(block):
            self._rest.restart(float(time_s[-1]), self._wanted_hold_s)
        else:
            self._rest.block(block)
        self._spans["split"].throughout(time_s, tuple(layout.parts) if len(layout.parts) > 1 else None)
        self._spans["dark"].throughout(time_s, (tuple(layout.dark_buses),) if layout.dark_buses else None)
        self._judge_sharing(block)
        self._judge_inverters(block)
        self._judge_network(block)
        self._judge_hardware(block)
        self._settlings.block(block)

    def _profile_moves(self, block: Block) -> bool:
        profile = self._spec.profile
        return profile is not None and profile.varies(block.time_s[0] - self._spec.step_s, block.time_s[-1])

    def _take_layout(self, block: Block) -> None:
        wiring = block.layout.wiring
        delays_s = [link.longest_delay_s + link.jitter_s + wiring.sending.period_s for link in wiring.links]
        self._longest_delay_s = max([self._longest_delay_s, *delays_s])
        if self._last and block.layout.online_buses != self._last.layout.online_buses:
            self.change(block.first_tick, disturbs=True)  # such as an inverter that returns with its agent

    def _judge_sharing(self, block: Block) -> None:
        buses = block.layout.online_buses
        for name, shares in zip(("active_error", "reactive_error"), block.shares(), strict=True):
            error = np.ptp(shares, axis=1) if buses else np.full(len(shares), np.inf)
            self._track(name, block, error > SHARING_TOLERANCE)

            def ends(row: int, _: int, shares: Floats = shares) -> str:
                return f"inverters {buses[shares[row].argmax()]} and {buses[shares[row].argmin()]}"

            if buses:
                self._note(name, block, error[:, None], ends)

    def _track(self, name: str, block: Block, bad: Any) -> None:
        if len(rows := np.flatnonzero(bad)):
            self._good_since[name] = block.first_tick + int(rows[-1]) + 1

    def _judge_inverters(self, block: Block) -> None:
        buses, (low, high) = block.layout.online_buses, self._limits.voltage_pu
        offset_hz = np.abs(block.frequency_hz - self._spec.frequency_hz)
        self._note("frequency_offset_hz", block, offset_hz, lambda _, i: f"inverter {buses[i]}")
        tolerance_hz = FREQUENCY_TOLERANCE_HZ + self._clock_error_hz
        self._track("frequency_offset_hz", block, (offset_hz > tolerance_hz).any(axis=1))
        self._count("frequency", offset_hz > self._limits.frequency_hz + ROUNDING)
        voltage_pu = block.voltage_pu[:, block.layout.sources]
        self._spans["at_upper_limit"].by_bus(block.time_s, buses, np.abs(voltage_pu - high) <= _AT_LIMIT_PU)
        self._spans["at_lower_limit"].by_bus(block.time_s, buses, np.abs(voltage_pu - low) <= _AT_LIMIT_PU)
        if np.isfinite(self._capacity).any():
            loading = np.abs(block.output_mva) / self._capacity[block.layout.online]
            self._note("loading", block, loading, lambda _, i: f"inverter {buses[i]}")
            self._count("capacity", loading > 1)
            self._spans["overload"].by_bus(block.time_s, buses, loading > 1)

    def _judge_hardware(self, block: Block) -> None:
        if block.current_pu is None or block.limited_s is None:
            return
        buses = block.layout.online_buses
        self.stress.block(block)
        self._note("current_pu", block, block.current_pu, lambda _, i: f"inverter {buses[i]}")
        for name, sign in (("source_max_pu", 1), ("source_min_pu", -1)):
            self._note(name, block, block.source_pu, lambda _, i: f"inverter {buses[i]}", sign)
        self._spans["at_current_limit"].by_bus(block.time_s, buses, block.limited_s > 0)

    def _judge_network(self, block: Block) -> None:
        case, (low, high) = self._spec.case, self._limits.voltage_pu
        live = np.flatnonzero(block.layout.live)
        voltage_pu = block.voltage_pu[:, live]
        for name, sign in (("voltage_max_pu", 1), ("voltage_min_pu", -1)):
            self._note(name, block, voltage_pu, lambda _, i: f"bus {case.node_buses[live[i]]}", sign)
        outside = block.layout.live & ((block.voltage_pu < low - ROUNDING) | (block.voltage_pu > high + ROUNDING))
        self._count("voltage", outside)
        self._spans["outside_band"].by_bus(block.time_s, case.node_buses, outside)
        angle_deg = np.degrees(np.abs(block.layout.network.branch_angles(block.voltage)))
        lines = case.branches
        self._note("angle_deg", block, angle_deg, lambda _, i: f"line {lines[i].from_bus}-{lines[i].to_bus}")
        self._count("angle", angle_deg > self._limits.angle_deg + ROUNDING)

    def _count(self, limit: str, crossed: Any) -> None:
        self.violations[limit] += int(crossed.any(axis=1).sum())

    def _note(self, name: str, block: Block, values: Floats, where: Callable[[int, int], str], sign: int = 1) -> None:
        """Keeps the largest of `values`, or with sign −1 the smallest."""
        if values.size:
            row, column = divmod(int(values.argmax() if sign > 0 else values.argmin()), values.shape[1])
            value, held = float(values[row, column]), self.extremes.get(name)
            if held is None or sign * value > sign * held.value:
                self.extremes[name] = Extreme(value=value, at_s=float(block.time_s[row]), where=where(row, column))

    def final(self) -> Final | None:
        block = self._last
        if block is None:
            return None
        p, q = (shares[-1] for shares in block.shares())
        place = {bus: i for i, bus in enumerate(block.layout.online_buses)}
        parts = []
        for buses in block.layout.parts:
            columns = [place[bus] for bus in buses]
            parts.append(Part(buses=buses, active_error=np.ptp(p[columns]), reactive_error=np.ptp(q[columns])))
        return Final(
            at_s=block.time_s[-1],
            active_error=np.ptp(p) if place else None,
            reactive_error=np.ptp(q) if place else None,
            frequency_offset_hz=np.abs(block.frequency_hz[-1] - self._spec.frequency_hz).max() if place else None,
            parts=tuple(parts),
            held_s={name: self._spec.time_of(max(block.last_tick - x, 0)) for name, x in self._good_since.items()},
        )

    def rest(self) -> Rest:
        if self._last and self._profile_moves(self._last):
            return Rest(met=None, since_s=0.0, text="a profile keeps disturbing the grid")
        due_tick, kind = self._repeating
        if self._last and due_tick > self._last.last_tick:
            return Rest(met=None, since_s=0.0, text=f"a repeating {kind} keeps disturbing the grid")
        return self._rest.verdict(self._wanted_hold_s)

    def objectives(self) -> dict[str, bool]:
        """As if the run ended now. With no inverter online, nothing is met."""
        block, at_rest = self._last, self.rest().met
        names = [name for name in OBJECTIVES if name != "at_rest" or at_rest is not None]
        names += ["capacity"] if np.isfinite(self._capacity).any() else []
        names += ["ride_through"] if self._can_trip else []
        if not block or not block.layout.online_buses:
            return dict.fromkeys(names, False)
        held = {name: block.last_tick - x >= self._ticks_in(self.hold_s) for name, x in self._good_since.items()}
        met = {name: count == 0 for name, count in self.violations.items()}
        met["active_sharing"], met["reactive_sharing"] = held["active_error"], held["reactive_error"]
        met["frequency"] &= held["frequency_offset_hz"]
        met["at_rest"] = bool(at_rest)
        met["ride_through"] = not self.stress.trips
        return {name: met[name] for name in names}

    def verdict(self, outcome: Outcome) -> dict[str, Any]:
        """The summary's keys that come from the physics. A run that collapsed or failed has met nothing."""
        sound = outcome.status in ("completed", "interrupted")
        last_tick = self._last.last_tick if self._last else -1
        self._settlings.close(last_tick, self._good if sound else None, self._ticks_in(self.hold_s), final=True)
        limits = Bounds(
            **self._limits.model_dump(include={"voltage_pu", "angle_deg", "frequency_hz"}),
            hold_s=self.hold_s,
            clock_error_hz=self._clock_error_hz,
            rocof_window_s=self._settlings.rocof.window_s,
        )
        return {
            "objectives": {name: met and sound for name, met in self.objectives().items()},
            "events": tuple(self._settlings.closed),
            "events_omitted": self._settlings.count - len(self._settlings.closed),
            "limits": limits,
            "inverters": self.stress.inverters(),
            "trips": tuple(self.stress.trips),
            "rest": self.rest() if sound else None,
            "final": self.final(),
            "extremes": self.extremes,
            "spans": tuple(span for spans in self._spans.values() for span in spans.finish()),
            "spans_omitted": sum(spans.omitted for spans in self._spans.values()),
        }


def _share_noise(spec: PlantSpec) -> float:
    """The largest standard deviation of the noise on a share. That on a power is a fraction of the rating."""
    noise_mva = {bus: each.noise * each.rating_pu * spec.case.base_mva for bus, each in spec.hardware.items()}
    nominal = spec.nominal_mva
    return max((each / min(nominal[bus].real, nominal[bus].imag) for bus, each in noise_mva.items()), default=0.0)
