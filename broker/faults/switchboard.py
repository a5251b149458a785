"""The fault layer, without I/O: a tick's bulletins in, an inbox for each agent out."""

from collections.abc import Mapping

from ...wire.graph import Part, parts_by_island
from ...wire.messages import Inbox, Offsets, Pair, Share, Survey, SwitchboardSettings, Traffic, Wiring
from .links import Link


class Switchboard:
    def __init__(self, settings: SwitchboardSettings) -> None:
        self.settings = settings
        self.wiring = Wiring(0, (), (), ())
        self.links: dict[tuple[int, int], Link] = {}
        self._routes: list[tuple[int, list[tuple[int, Link]], tuple[int, ...]]] = []
        self._split: list[list[Part]] = []
        self._surveyed = -1
        self._offsets: dict[int, Pair] = {}

    def rewire(self, wiring: Wiring) -> None:
        self.wiring = wiring
        island_of = {bus: number for number, island in enumerate(wiring.islands) for bus in island}
        incoming: dict[int, list[tuple[int, Link]]] = {bus: [] for bus in wiring.active}
        gone: dict[int, list[int]] = {bus: [] for bus in wiring.active}
        links = {}
        for state in wiring.links:
            ends = state.source, state.target
            link = links[ends] = self.links.get(ends) or Link(state, self.settings.seed, self.settings.step_s)
            link.configure(state)
            if state.target not in incoming:
                link.clear()
            elif island_of.get(state.source) == island_of.get(state.target):
                incoming[state.target].append((state.source, link))
            else:
                link.clear()
                gone[state.target].append(state.source)
        self.links = links
        self._routes = [(bus, incoming[bus], tuple(gone[bus])) for bus in wiring.active]
        self._surveyed, self._offsets = -1, {}
        if self.settings.survey_ticks:
            self._split = [parts for parts in parts_by_island(wiring) if len(parts) > 1]

    def deliver(self, tick: int, shares: Mapping[int, Share]) -> list[tuple[int, Inbox]]:
        """An inbox for every running agent, even an empty one: it is also the signal to act."""
        if self._offsets and tick > self._surveyed + self.settings.survey_ticks:
            self._offsets = {}
        inboxes = []
        for bus, incoming, gone in self._routes:
            arrived: list[Share] = []
            for source, link in incoming:
                arrived += link.carry(tick, shares.get(source))
            inboxes.append((bus, Inbox(tick, tuple(arrived), gone, self._offsets.get(bus))))
        return inboxes

    def traffic(self, tick: int) -> Traffic:
        """The counts of all links together, after `tick`."""
        links = self.links.values()
        return Traffic(
            tick,
            sent=sum(link.sent for link in links),
            delivered=sum(link.forwarded for link in links),
            lost=sum(link.dropped for link in links),
            duplicated=sum(link.duplicated for link in links),
        )

    def survey(self, tick: int, shares: Mapping[int, Share]) -> Survey | None:
        """What the coordinator is to see at this tick, if anything. Call it after `deliver`."""
        if not self._split or not shares or tick % self.settings.survey_ticks:
            return None
        self._surveyed, self._offsets = tick, {}
        seen = [[tuple(shares[bus] for bus in part if bus in shares) for part in parts] for parts in self._split]
        return Survey(tick, tuple(tuple(part for part in parts if part) for parts in seen))

    def accept(self, offsets: Offsets) -> None:
        """They hold until the next survey or change of wiring, so a dead coordinator leaves none behind."""
        if offsets.tick == self._surveyed:
            self._offsets = {bus: (p, q) for bus, p, q in offsets.offsets}
