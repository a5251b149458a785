"""Arrays as JSON holds them."""

import math

from ...grid.arrays import Floats


def plain(values: Floats, digits: int = 6) -> list[float | None]:
    """To this many significant digits, with null for what is not a number."""
    return [float(f"{each:.{digits}g}") if math.isfinite(each) else None for each in values.tolist()]
