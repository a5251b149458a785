"""Where a network's buses are drawn. No physics depends on it, so a bus whose entry is unusable has no position."""

import json
from typing import Any

from .document import Document


def bus_positions(document: Document) -> dict[int, tuple[float, float]]:
    """pandapower 2 keeps them in a table of their own, and pandapower 3 as GeoJSON in the bus table."""
    entries = [(row.index, [row.cells.get("x"), row.cells.get("y")]) for row in document.rows("bus_geodata")]
    entries += [(row.index, _coordinates(row.cells.get("geo"))) for row in document.rows("bus")]
    positions = {}
    for bus, point in entries:
        match bus, point:
            case int(), [int(x) | float(x), int(y) | float(y), *_] if abs(x) < 1e18 and abs(y) < 1e18:
                positions[bus] = float(x), float(y)
    return positions


def _coordinates(geo: Any) -> Any:
    try:
        point = json.loads(geo) if isinstance(geo, str) else geo
    except (ValueError, RecursionError):
        return None
    return point.get("coordinates") if isinstance(point, dict) else None
