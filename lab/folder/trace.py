"""The rows of trace.csv."""

import numpy as np
from pydantic_core import to_json

from ...grid.arrays import Floats
from ...plant.records import PlantSpec
from .block import Block
from .columns import Columns

_DIGITS = 12
_POWERS_OF_TEN = np.array([float(10**n) for n in range(23)])  # all that a float holds exactly


class TraceFormat:
    def __init__(self, spec: PlantSpec) -> None:
        self._columns = Columns.of_run(spec)
        self.header = ",".join(self._columns.titles) + "\n"
        self._nodes = spec.case.nodes(spec.case.node_of)

    def text(self, block: Block) -> str:
        table = np.empty((len(block.time_s), len(self._columns.titles)))
        table[:, 0] = block.time_s
        for quantity in self._columns.quantities:
            cells = table[:, self._columns.places[quantity.name]]
            if quantity.of == "bus":
                cells[:] = quantity.values(block)[:, self._nodes]
            else:
                cells[:] = quantity.offline
                cells[:, block.layout.online] = quantity.values(block)
        return csv_text(table)


def csv_text(table: Floats) -> str:
    """Each number to 12 significant digits. A JSON writer prints rounded numbers three times as fast as `%.12g`."""
    rows = [to_json(row)[1:-1] for row in _rounded(table).tolist()]
    text = b",\n".join([*rows, b""]).replace(b".0,", b",").replace(b",\n", b"\n")
    if not np.isfinite(table).all():
        text = text.replace(b"NaN", b"nan").replace(b"Infinity", b"inf")
    return text.decode()


def _rounded(table: Floats) -> Floats:
    size = np.where(np.isfinite(table) & (table != 0), np.abs(table), 1.0)
    decimals = _DIGITS - 1 - np.floor(np.log10(size)).astype(np.intp)
    scale = _POWERS_OF_TEN.take(decimals, mode="clip")
    rounded: Floats = np.rint(table * scale) / scale
    extreme = (decimals < 0) | (decimals >= len(_POWERS_OF_TEN))
    if extreme.any():
        rounded[extreme] = [float(f"{each:.{_DIGITS}g}") for each in table[extreme].tolist()]
    return rounded
