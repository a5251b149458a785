"""The verdict, worked out as the run goes. It sees every tick, and keeps none."""

import math
from collections.abc import Callable
from typing import Any, get_args

import numpy as np

from ...grid.arrays import Floats
from ...plant.notices import Outcome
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
from .settling import Settlings
from .spans import Spans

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
        self._settlings, self._rest = Settlings(self._spec), RestJudge(self._spec.step_s, 0.0)
        self._longest_delay_s = 0.0

    def event(self, tick: int, kind: str, text: str, *, disturbs: bool) -> None:
        """All earlier ticks must have been judged. `disturbs` says whether it disturbs the power flow."""
        self._settlings.add(tick, kind, text)
        self.change(tick, disturbs=disturbs)

    def change(self, tick: int, *, disturbs: bool) -> None:
        """Something changes at this tick, whether or not it is listed as an event."""
        self._rest.restart(self._spec.time_of(tick), self._wanted_hold_s)
        if disturbs:
            self._settlings.close(tick, self._sharing_since, self._ticks_in(self._planned_hold_s))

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
    def _sharing_since(self) -> int | None:
        since = max(self._good_since["active_error"], self._good_since["reactive_error"])
        return since if self._last and since <= self._last.last_tick else None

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

    def _profile_moves(self, block: Block) -> bool:
        profile = self._spec.profile
        return profile is not None and profile.varies(block.time_s[0] - self._spec.step_s, block.time_s[-1])

    def _take_layout(self, block: Block) -> None:
        delays_s = [link.delay_s + link.jitter_s for link in block.layout.wiring.links]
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
        self._track("frequency_offset_hz", block, (offset_hz > FREQUENCY_TOLERANCE_HZ).any(axis=1))
        self._count("frequency", offset_hz > self._limits.frequency_hz + ROUNDING)
        voltage_pu = block.voltage_pu[:, block.layout.sources]
        self._spans["at_upper_limit"].by_bus(block.time_s, buses, np.abs(voltage_pu - high) <= _AT_LIMIT_PU)
        self._spans["at_lower_limit"].by_bus(block.time_s, buses, np.abs(voltage_pu - low) <= _AT_LIMIT_PU)
        if np.isfinite(self._capacity).any():
            loading = np.abs(block.output_mva) / self._capacity[block.layout.online]
            self._note("loading", block, loading, lambda _, i: f"inverter {buses[i]}")
            self._count("capacity", loading > 1)
            self._spans["overload"].by_bus(block.time_s, buses, loading > 1)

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
        return self._rest.verdict(self._wanted_hold_s)

    def objectives(self) -> dict[str, bool]:
        """As if the run ended now. With no inverter online, nothing is met."""
        block, at_rest = self._last, self.rest().met
        names = [name for name in OBJECTIVES if name != "at_rest" or at_rest is not None]
        names += ["capacity"] if np.isfinite(self._capacity).any() else []
        if not block or not block.layout.online_buses:
            return dict.fromkeys(names, False)
        held = {name: block.last_tick - x >= self._ticks_in(self.hold_s) for name, x in self._good_since.items()}
        met = {name: count == 0 for name, count in self.violations.items()}
        met["active_sharing"], met["reactive_sharing"] = held["active_error"], held["reactive_error"]
        met["frequency"] &= held["frequency_offset_hz"]
        met["at_rest"] = bool(at_rest)
        return {name: met[name] for name in names}

    def verdict(self, outcome: Outcome) -> dict[str, Any]:
        """The summary's keys that come from the physics. A run that collapsed or failed has met nothing."""
        sound = outcome.status in ("completed", "interrupted")
        last_tick, since = self._last.last_tick if self._last else -1, self._sharing_since if sound else None
        self._settlings.close(last_tick, since, self._ticks_in(self.hold_s), final=True)
        return {
            "objectives": {name: met and sound for name, met in self.objectives().items()},
            "events": tuple(self._settlings.closed),
            "events_omitted": self._settlings.count - len(self._settlings.closed),
            "limits": Bounds(**self._limits.model_dump(exclude={"ramp_pu_per_s", "hold_s"}), hold_s=self.hold_s),
            "rest": self.rest() if sound else None,
            "final": self.final(),
            "extremes": self.extremes,
            "spans": tuple(span for spans in self._spans.values() for span in spans.finish()),
            "spans_omitted": sum(spans.omitted for spans in self._spans.values()),
        }
