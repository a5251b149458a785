"""The times in which something was so, gathered block by block in bounded memory."""

from collections.abc import Sequence

import numpy as np

from ...grid.arrays import Bools, Floats
from ..folder.summary import Span, SpanKind

_MOST = 200  # of each kind

Groups = tuple[tuple[int, ...], ...]


class Spans:
    def __init__(self, kind: SpanKind) -> None:
        self.omitted = 0
        self._kind = kind
        self._closed: list[Span] = []
        self._open: dict[Groups, float] = {}
        self._last_s = 0.0

    def throughout(self, time_s: Floats, groups: Groups | None) -> None:
        """`groups` held for the whole block."""
        self.where(time_s, [groups] if groups else [], np.ones((len(time_s), 1 if groups else 0), dtype=bool))

    def by_bus(self, time_s: Floats, buses: Sequence[int], mask: Bools) -> None:
        columns = np.flatnonzero(mask.any(axis=0)).tolist()
        self.where(time_s, [((buses[column],),) for column in columns], mask[:, columns])

    def where(self, time_s: Floats, keys: list[Groups], mask: Bools) -> None:
        for key in sorted(self._open.keys() - set(keys)):
            self._close(key, self._last_s)
        for key, column in zip(keys, mask.T, strict=True):
            for row in np.flatnonzero(np.diff(column, prepend=key in self._open)):
                if column[row]:
                    self._open[key] = float(time_s[row])
                else:
                    self._close(key, float(time_s[row - 1]) if row else self._last_s)
        self._last_s = float(time_s[-1])

    def finish(self) -> list[Span]:
        for key in list(self._open):
            self._close(key, self._last_s, keep=True)  # what still holds at the end is never left out
        return sorted(self._closed, key=lambda span: (span.from_s, span.groups))

    def _close(self, key: Groups, to_s: float, *, keep: bool = False) -> None:
        from_s = self._open.pop(key)
        if keep or len(self._closed) < _MOST:
            self._closed.append(Span(kind=self._kind, groups=key, from_s=from_s, to_s=to_s))
        else:
            self.omitted += 1
