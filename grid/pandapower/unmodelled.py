"""What becomes of the tables that are not converted: an element is refused, anything else is ignored."""

from .document import Row

_CONVERTER = "replace it with an sgen at its operating point"
_DC = "replace the DC part with an sgen at each of its AC buses"
_REMEDIES = {
    "svc": "replace it with a shunt at its operating point",
    "tcsc": "replace it with an impedance at its operating point",
    "ssc": _CONVERTER,
    "vsc": _CONVERTER,
    **dict.fromkeys(("dcline", "bus_dc", "line_dc", "load_dc", "source_dc"), _DC),
}
_NO_ELEMENTS = {"controller", "protection", "output_writer", "measurement", "group"}


def is_element(row: Row) -> bool:
    """A table that we do not know holds elements if it has a service flag or names a bus."""
    if row.table in _NO_ELEMENTS:
        return False
    return row.table in _REMEDIES or any(column == "in_service" or "bus" in column.split("_") for column in row.cells)


def refusal(table: str) -> str:
    remedy = _REMEDIES.get(table, "replace it with loads, sgens, shunts or impedances")
    return f"this kind of element cannot be modelled: {remedy}, or set in_service to False"
