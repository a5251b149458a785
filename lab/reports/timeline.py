"""When each inverter, link and line was out of order."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from ..folder.arrays import Run
from ..folder.reader import Record
from .chart import Series
from .colours import PALETTE
from .thinning import BUCKETS

MOST_ROWS = 40
# Colour and width. Later ones are drawn on top and narrower, so that states which overlap can all be seen.
_STATES = {
    "not known": ("#BBBBBB", 14),
    "delayed or lossy": (PALETTE[5], 14),
    "no agent": (PALETTE[4], 14),
    "down one way": (PALETTE[3], 10),
    "offline, down, open": (PALETTE[1], 10),
    "false data": (PALETTE[6], 4),
}
_OUT = "offline, down, open"
_KEYS = {
    "links_down": "link",
    "links_impaired": "link",
    "links_falsified": "link",
    "without_agent": "inverter",
    "open_lines": "line",
}


class Row(NamedTuple):
    kind: str
    buses: tuple[int, ...]
    number: int = 0  # tells parallel lines apart

    def __str__(self) -> str:
        return f"{self.kind} {'-'.join(map(str, self.buses))}"


class Timeline:
    """Spells of one state that are closer than a bucket are joined, which bounds their number and hides none."""

    def __init__(self, record: Record, rows: int) -> None:
        self._record, self._gap_s = record, (rows // BUCKETS + 0.5) * record.step_s
        self._spells: dict[Row, dict[str, list[list[float]]]] = defaultdict(lambda: defaultdict(list))
        self._rows = [Row("inverter", (bus,)) for bus in record.inverters] + [_link(x) for x in record.links]

    def add(self, run: Run) -> None:
        edges = np.diff(~run.online, axis=0, prepend=False, append=False)
        for column in np.flatnonzero(edges.any(axis=0)):
            for first, after in np.flatnonzero(edges[:, column]).reshape(-1, 2):
                self._spell(self._rows[column], _OUT, run.t_s[first], run.t_s[after - 1] + self._record.step_s)

    def draw(self, from_s: float, to_s: float) -> tuple[list[Series], list[str]]:
        """The bars, and the name of each row. If there are many, those with one history share a row."""
        self._read_states(from_s, to_s)
        rows = list(dict.fromkeys([*self._rows, *self._spells]))
        groups: dict[object, list[Row]] = defaultdict(list)
        for row in rows:
            groups[row if len(rows) <= MOST_ROWS else (row.kind, str(sorted(self._spells[row].items())))].append(row)
        names = [str(x[0]) if len(x) == 1 else f"{len(x)} {x[0].kind}s" for x in groups.values()]
        scale = min(1.0, MOST_ROWS / len(names))
        x, y = np.tile([from_s, to_s, np.nan], len(names)), np.repeat(np.arange(len(names), dtype=float), 3)
        series = [Series("", x, y, "#D9D9D9", width=2 * scale, legend="in order")]
        for state, (colour, width) in _STATES.items():
            points = []
            for place, (name, group) in enumerate(zip(names, groups.values(), strict=True)):
                who = (
                    name if len(group) == 1 else f"{name} ({', '.join(map(str, group[:4]))}{', …' * (len(group) > 4)})"
                )
                for start, end in self._spells[group[0]].get(state, ()):
                    word = {"inverter": "offline", "link": "down", "line": "open"}[group[0].kind]
                    text = f"{who}: {word if state == _OUT else state}, {start:g} to {min(end, to_s):g} s"
                    points += [(start, place, text), (min(end, to_s), place, text), (np.nan, place, "")]
            if points:
                times, places, texts = zip(*points, strict=True)
                size, x, y = max(1, width * scale), np.array(times), np.array(places, dtype=float)
                series.append(Series(state, x, y, colour, "solid", size, state, "bar", size, texts))
        every = -(-len(names) // MOST_ROWS)
        return series, [name if place % every == 0 else "" for place, name in enumerate(names)]

    def _spell(self, row: Row, state: str, from_s: float, to_s: float) -> None:
        spells = self._spells[row][state]
        if spells and from_s - spells[-1][1] < self._gap_s:
            spells[-1][1] = max(spells[-1][1], round(to_s, 9))
        else:
            spells.append([round(from_s, 9), round(to_s, 9)])

    def _read_states(self, from_s: float, to_s: float) -> None:
        step_s = self._record.step_s
        held: dict[str, tuple[float, Any]] = {}

        def close(key: str, now_s: float) -> None:
            since_s, value = held[key]
            for row, state, until in self._affected(key, value):
                start, end = max(since_s, from_s), min(now_s, until * step_s)
                if start < end and start <= to_s:
                    self._spell(row, state, start, end)

        for tick, change in self._record.changes():
            for key in [key for key in _KEYS if key in change]:
                if key in held:
                    close(key, tick * step_s)
                held[key] = tick * step_s, change[key]
        for key in held:
            close(key, to_s + step_s)

    def _affected(self, key: str, value: Any) -> list[tuple[Row, str, float]]:
        """Each with its state, and the tick at which that ends by itself."""
        if value is None:
            return [(row, "not known", np.inf) for row in self._rows if row.kind == _KEYS[key]]
        if key == "without_agent":
            return [(Row("inverter", (bus,)), "no agent", np.inf) for bus in value]
        if key == "open_lines":
            lines = self._record.case.branches
            return [(Row("line", (lines[i].from_bus, lines[i].to_bus), i), _OUT, np.inf) for i in value]
        if key == "links_falsified":
            return [(_link(each), "false data", each[3]) for each in value]
        if key == "links_impaired":
            return [(_link(each), "delayed or lossy", np.inf) for each in value]
        cut = {*map(tuple, value), *((b, a) for a, b in self._record.one_way)}  # a one-way link has no other way
        return [(_link((a, b)), _OUT if (b, a) in cut else "down one way", np.inf) for a, b in value]


def _link(ends: Any) -> Row:
    return Row("link", tuple(sorted(ends[:2])))
