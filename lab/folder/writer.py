"""The files that grow while a run goes."""

import contextlib
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ...plant.records import Layout, PlantSpec
from .block import Block
from .files import Appender
from .names import EVENTS, RESERVE, SCENARIO, TIMING, TIMING_COLUMNS, TRACE
from .signals import SignalWriter
from .summary import Summary, write_summary
from .trace import TraceFormat

_RESERVE_BYTES = 64 << 10


class RunFiles:
    def __init__(self, folder: Path, spec: PlantSpec) -> None:
        self.folder, self._spec = folder, spec
        self._format = TraceFormat(spec)
        self._state: dict[str, Any] = {}
        self._layout: Layout | None = None
        self._reserve = folder / RESERVE
        with contextlib.ExitStack() as stack:

            def open_(name: str, header: str = "", *, rotate: bool = spec.last_tick is None) -> Appender:
                return stack.enter_context(contextlib.closing(Appender(folder / name, header, rotate=rotate)))

            self._events = open_(EVENTS)
            self._trace = open_(TRACE, self._format.header)
            self._timing = open_(TIMING, ",".join(TIMING_COLUMNS) + "\n")
            self.scenario = open_(SCENARIO, rotate=False)
            self.signals = stack.enter_context(contextlib.closing(SignalWriter(folder, spec)))
            stack.callback(self._reserve.unlink, missing_ok=True)
            self._reserve.write_bytes(bytes(_RESERVE_BYTES))
            self._open = stack.pop_all()

    def log(self, tick: int, origin: str, kind: str, details: Mapping[str, Any]) -> None:
        line = {"t_s": self._spec.time_of(tick), "tick": tick, "origin": origin, "type": kind, **details}
        self._events.write(json.dumps(line) + "\n")

    def block(self, block: Block, latency_s: Sequence[float], late: Sequence[bool]) -> None:
        if block.layout is not self._layout:
            self._layout, state = block.layout, _state(block.layout)
            changes = {key: value for key, value in state.items() if value != self._state.get(key)}
            self._state = state
            if changes:
                self.log(block.first_tick, "noticed", "state", changes)
        self._trace.write(self._format.text(block))
        self.signals.write_through(block.last_tick)
        rows = zip(block.time_s.tolist(), latency_s, late, strict=True)
        self._timing.write("".join([f"{time_s:.12g},{1e3 * each:.4g},{flag:d}\n" for time_s, each, flag in rows]))

    def free_reserve(self) -> None:
        self._reserve.unlink(missing_ok=True)

    def close(self, summary: Summary) -> None:
        self._open.close()
        write_summary(summary, self.folder)


def _state(layout: Layout) -> dict[str, Any]:
    """What a reader of the trace needs beside it. Links are directed, and lines are counted from 0 in the case."""
    links, active = layout.wiring.links, set(layout.wiring.active)
    nominal = zip(layout.buses, layout.nominal_mva.tolist(), strict=True)
    return {
        "nominal": {str(bus): [each.real, each.imag] for bus, each in nominal},
        "open_lines": (~layout.network.closed).nonzero()[0].tolist(),
        "links_down": [[x.source, x.target] for x in links if x.cut],
        "links_impaired": [[x.source, x.target] for x in links if x.impaired],
        "links_falsified": [[x.source, x.target, x.false_from, x.false_until] for x in links if x.false_until],
        "without_agent": [bus for island in layout.wiring.islands for bus in island if bus not in active],
        "parts": [list(part) for part in layout.parts],
        "dark_buses": layout.dark_buses,
    }
