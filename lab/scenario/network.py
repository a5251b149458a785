"""The [network] table: its links, and the delays on them."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from ...wire.messages import Pair
from ..errors import InputError
from .delays import read_delays, wave_problems
from .events import Event, Names
from .events.links import LinkImpair
from .tables import Communication, Link, link_table
from .validate import Problems


def read_network(values: Any, problems: Problems) -> Communication | None:
    network = problems.table(Communication, values, "network")
    if network is None:
        return None
    problems.add("network", wave_problems(network.delay_s, network.delay_amplitude_s, network.delay_period_s))
    items = enumerate(network.links or (), 1)
    links = [problems.table(Link, link_table(item), f"network: item {number} of links") for number, item in items]
    return network if all(links) else None


def link_problems(network: Communication, names: Names) -> Iterator[str]:
    seen: set[tuple[int, int]] = set()
    for link in network.declared_links:
        a, b = link.source, link.target
        for bus in dict.fromkeys((a, b)):
            yield from (f"link {a}-{b}: {problem}" for problem in names.check_inverter(bus))
        if a == b:
            yield f"link {a}-{b} joins an inverter to itself: remove it"
        elif seen.intersection(link.directions):
            yield f"link {a}-{b} is listed twice: a link works both ways, so list it once, or make each one_way"
        seen.update(link.directions)


def read_delay_files(
    network: Communication | None, events: Iterable[Event | None], folder: Path, problems: Problems
) -> dict[str, tuple[Pair, ...]]:
    """The times and delays in each file that the scenario names, by that name."""
    wanted = {"network": network.delay_file if network else None}
    wanted |= {f"event {n}": event.delay_file for n, event in enumerate(events, 1) if isinstance(event, LinkImpair)}
    files: dict[str, tuple[Pair, ...]] = {}
    for place, name in wanted.items():
        if name is not None and name not in files:
            try:
                files[name] = read_delays(folder / name)
            except InputError as error:
                problems.add(f"{place}: delay_file", error.problems)
    return files
