"""Numbers for the buses that a table names."""

import re
from collections import Counter
from collections.abc import Collection, Iterable

_WHOLE = re.compile(r"(?:(?:bus|node)[ _#-]*)?(\d{1,9})(?:[.,]0+)?", re.IGNORECASE | re.ASCII)
_ENDS_IN_NUMBER = re.compile(r"\D+(\d{1,9})", re.ASCII)


def bus_key(cell: str) -> int | str:
    """7, "7.0" and "Bus 7" are one bus, and so are "n7" and "N7"."""
    whole = _WHOLE.fullmatch(cell)
    return int(whole[1]) if whole else " ".join(cell.upper().split())


def number_names(keys: Iterable[int | str], taken: Collection[int]) -> dict[str, int]:
    """A name such as R7 takes its own number if no other bus has it. The rest follow the highest, in order."""
    unique = dict.fromkeys([*keys, *taken])
    names = [key for key in unique if isinstance(key, str)]
    wanted = {name: int(found[1]) for name in names if (found := _ENDS_IN_NUMBER.fullmatch(name))}
    claims = Counter([*wanted.values(), *(key for key in unique if isinstance(key, int))])
    numbers = {name: number for name, number in wanted.items() if claims[number] == 1}
    rest = [name for name in names if name not in numbers]
    return numbers | {name: number for number, name in enumerate(rest, max(claims, default=0) + 1)}
