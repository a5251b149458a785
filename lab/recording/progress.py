"""What a run tells whoever is watching it."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from ..folder.block import Block


class InverterStatus(NamedTuple):
    bus: int
    p: float  # P/P*
    q: float  # Q/Q*
    frequency_hz: float
    voltage_pu: float


class Progress(NamedTuple):
    time_s: float
    late_ticks: int
    online: tuple[InverterStatus, ...]

    @classmethod
    def of(cls, block: Block, late_ticks: int) -> "Progress":
        columns = *block.shares(), block.frequency_hz, block.voltage_pu[:, block.layout.sources]
        rows = np.array([column[-1] for column in columns]).T.tolist()
        online = tuple(InverterStatus(bus, *row) for bus, row in zip(block.layout.online_buses, rows, strict=True))
        return cls(float(block.time_s[-1]), late_ticks, online)


class Remark(NamedTuple):
    level: Literal["info", "warning"]
    text: str
    kind: str = ""  # its type in events.jsonl, if it is there
    bus: int | None = None
    time_s: float | None = None


Watcher = Callable[[Progress | Remark], None]
