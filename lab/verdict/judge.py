"""The verdict, worked out as the run goes. It sees every tick, and keeps none."""

from collections import deque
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
    Settling,
    SpanKind,
)
from ..scenario.reading import Scenario
from .spans import Spans

ROUNDING = 1e-12  # a value clipped to its limit may pass it by this much
_AT_LIMIT_PU = 1e-6
_MOST_EVENTS = 10_000


class Judge:
    def __init__(self, scenario: Scenario) -> None:
        self._spec, self._limits = scenario.spec, scenario.document.limits
        self._capacity = np.array([each.capacity_mva or np.inf for each in scenario.document.inverters])
        self.extremes: dict[str, Extreme] = {}
        self.violations = dict.fromkeys(("frequency", "voltage", "angle", "capacity"), 0)  # in ticks
        self._spans = {kind: Spans(kind) for kind in get_args(SpanKind)}
        self._last: Block | None = None
        self._unsettled_until = -1  # the last tick with a sharing error above the tolerance
        self._settlings: deque[Settling] = deque(maxlen=_MOST_EVENTS)
        self._event_count = 0
        self._window: list[tuple[int, str, str]] = []

    def event(self, tick: int, kind: str, text: str) -> None:
        """All earlier ticks must have been judged. Events of one tick share their settling time."""
        if self._window and self._window[0][0] != tick:
            self._close_window(settled=True)
        self._window.append((tick, kind, text))
        self._event_count += 1

    def block(self, block: Block) -> None:
        self._last, layout, time_s = block, block.layout, block.time_s
        self._spans["split"].throughout(time_s, tuple(layout.parts) if len(layout.parts) > 1 else None)
        self._spans["dark"].throughout(time_s, (tuple(layout.dark_buses),) if layout.dark_buses else None)
        self._judge_sharing(block)
        self._judge_inverters(block)
        self._judge_network(block)

    def _judge_sharing(self, block: Block) -> None:
        buses, errors = block.layout.online_buses, np.full(len(block.time_s), np.inf)
        if buses:
            errors[:] = 0
            for name, shares in zip(("active_error", "reactive_error"), block.shares(), strict=True):
                error = np.ptp(shares, axis=1)
                errors = np.maximum(errors, error)

                def ends(row: int, _: int, shares: Floats = shares) -> str:
                    return f"inverters {buses[shares[row].argmax()]} and {buses[shares[row].argmin()]}"

                self._note(name, block, error[:, None], ends)
        if len(unsettled := np.flatnonzero(errors > SHARING_TOLERANCE)):
            self._unsettled_until = block.first_tick + int(unsettled[-1])

    def _judge_inverters(self, block: Block) -> None:
        buses, (low, high) = block.layout.online_buses, self._limits.voltage_pu
        offset_hz = np.abs(block.frequency_hz - self._spec.frequency_hz)
        self._note("frequency_offset_hz", block, offset_hz, lambda _, i: f"inverter {buses[i]}")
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

    def _close_window(self, *, settled: bool) -> None:
        last_tick = self._last.first_tick + len(self._last.time_s) - 1 if self._last else -1
        for tick, kind, text in self._window:
            holds = settled and tick <= last_tick and self._unsettled_until < last_tick
            settling_s = self._spec.time_of(max(self._unsettled_until + 1 - tick, 0)) if holds else None
            self._settlings.append(Settling(at_s=self._spec.time_of(tick), type=kind, settling_s=settling_s, text=text))
        self._window = []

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
        )

    def objectives(self) -> dict[str, bool]:
        """As if the run ended now. With no inverter online, nothing is met."""
        final, met = self.final(), {name: count == 0 for name, count in self.violations.items()}
        names = [*OBJECTIVES, *(["capacity"] if np.isfinite(self._capacity).any() else [])]
        if not final or final.active_error is None or final.reactive_error is None or final.frequency_offset_hz is None:
            return dict.fromkeys(names, False)
        met["active_sharing"] = final.active_error <= SHARING_TOLERANCE
        met["reactive_sharing"] = final.reactive_error <= SHARING_TOLERANCE
        met["frequency"] &= final.frequency_offset_hz <= FREQUENCY_TOLERANCE_HZ
        return {name: met[name] for name in names}

    def verdict(self, outcome: Outcome) -> dict[str, Any]:
        """The summary's keys that come from the physics. A run that collapsed or failed has met nothing."""
        sound = outcome.status in ("completed", "interrupted")
        self._close_window(settled=sound)
        return {
            "objectives": {name: met and sound for name, met in self.objectives().items()},
            "events": tuple(self._settlings),
            "events_omitted": self._event_count - len(self._settlings),
            "limits": Bounds(**self._limits.model_dump(exclude={"ramp_pu_per_s"})),
            "final": self.final(),
            "extremes": self.extremes,
            "spans": tuple(span for spans in self._spans.values() for span in spans.finish()),
            "spans_omitted": sum(spans.omitted for spans in self._spans.values()),
        }
