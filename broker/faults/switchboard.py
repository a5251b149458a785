"""The fault layer, without I/O: a tick's bulletins in, an inbox for each agent out."""

from collections.abc import Mapping
from typing import Any, cast

from ...wire.graph import Part, parts_by_island
from ...wire.messages import Inbox, Offer, Offsets, Pair, Share, Survey, SwitchboardSettings, Traffic, Wiring
from ...wire.sending import Trigger
from .links import Link

_new: Any = tuple.__new__  # quicker than a NamedTuple's own constructor


class Switchboard:
    def __init__(self, settings: SwitchboardSettings) -> None:
        self.settings = settings
        self.wiring = Wiring(0, (), (), ())
        self.links: dict[tuple[int, int], Link] = {}
        self._routes: list[tuple[int, list[tuple[int, Link]], tuple[int, ...]]] = []
        self._split: list[list[Part]] = []
        self._surveyed = self._delivered = -1  # ticks
        self._offsets: dict[int, Pair] = {}
        self._triggers: dict[int, Trigger] = {}  # for agents that leave the rule on sending to the switchboard
        self._last_sent: dict[int, Share] = {}  # for the coordinator

    def rewire(self, wiring: Wiring) -> None:
        self._follow_senders(wiring)
        self.wiring = wiring
        island_of = {bus: number for number, island in enumerate(wiring.islands) for bus in island}
        incoming: dict[int, list[tuple[int, Link]]] = {bus: [] for bus in wiring.active}
        gone: dict[int, list[int]] = {bus: [] for bus in wiring.active}
        links, series = {}, wiring.delay_series or {}
        for state in wiring.links:
            ends = state.source, state.target
            link = links[ends] = self.links.get(ends) or Link(state, self.settings.seed, self.settings.step_s)
            link.configure(state, series.get(state.playback.name, ()) if state.playback else ())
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

    def _follow_senders(self, wiring: Wiring) -> None:
        """A trigger starts afresh when its agent's would: when the rule changes, or the inverter returns."""
        sending, active = wiring.sending, set(wiring.active)
        kept = self._triggers if sending == self.wiring.sending else {}
        has_rule = sending.period_s or sending.threshold
        self._triggers = {bus: kept.get(bus) or Trigger(sending, self.settings.step_s) for bus in active if has_rule}
        self._last_sent = {bus: share for bus, share in self._last_sent.items() if bus in active}

    def _admit(self, tick: int, offers: Mapping[int, Share | Offer]) -> Mapping[int, Share]:
        """The bulletins that go on to the links."""
        if tick < self.wiring.sending.start_tick:
            return {}
        if not self._triggers and Offer not in map(type, offers.values()):
            return cast("Mapping[int, Share]", offers)
        shares = {}
        for bus, offer in offers.items():
            trigger = self._triggers.get(bus)
            if isinstance(offer, Offer):
                if offer.share:
                    shares[bus] = offer.share
            elif not trigger or (trigger.takes_turn(offer.tick) and trigger.passes(offer)):
                shares[bus] = offer
        for (source, _), link in self.links.items():
            if source in offers and source not in shares:
                link.idle(tick)
        return shares

    def deliver(self, tick: int, offers: Mapping[int, Share | Offer]) -> list[tuple[int, Inbox]]:
        """An inbox for every running agent, even an empty one: it is also the signal to act."""
        shares = self._admit(tick, offers)
        if offers or self._routes:  # with no agent running, a plant's process announces no tick
            self._delivered = tick
        if self.settings.survey_ticks:
            self._last_sent.update(shares)
        if self._offsets and tick > self._surveyed + self.settings.survey_ticks:
            self._offsets = {}
        inboxes = []
        for bus, incoming, gone in self._routes:
            arrived: list[Share] = []
            for source, link in incoming:
                arrived += link.carry(tick, shares.get(source))
            inboxes.append((bus, _new(Inbox, (tick, tuple(arrived), gone, self._offsets.get(bus)))))
        return inboxes

    @property
    def is_plain(self) -> bool:
        """Whether, until the wiring changes, each inbox will hold the same senders' bulletins of its own tick."""
        links = (link for _, incoming, _ in self._routes for _, link in incoming)
        return not (self._triggers or self._split) and all(link.is_plain for link in links)

    def count_plain(self, ticks: int) -> None:
        """Counts as if `deliver` had been given a bulletin from every online inverter at that many ticks."""
        for _, incoming, _ in self._routes:
            for _, link in incoming:
                link.count_plain(ticks)

    def traffic(self) -> Traffic:
        """The counts of all links together."""
        links = self.links.values()
        return Traffic(
            self._delivered,
            sent=sum(link.sent for link in links),
            delivered=sum(link.forwarded for link in links),
            lost=sum(link.dropped for link in links),
            duplicated=sum(link.duplicated for link in links),
        )

    def survey(self, tick: int, offers: Mapping[int, Share | Offer]) -> Survey | None:
        """The last bulletin that each has sent, if the coordinator is to see them now. Call it after `deliver`."""
        if not self._split or tick % self.settings.survey_ticks:
            return None
        if not (shares := {bus: share for bus, share in self._last_sent.items() if bus in offers}):
            return None
        self._surveyed, self._offsets = tick, {}
        seen = [[tuple(shares[bus] for bus in part if bus in shares) for part in parts] for parts in self._split]
        return Survey(tick, tuple(tuple(part for part in parts if part) for parts in seen))

    def accept(self, offsets: Offsets) -> None:
        """They hold until the next survey or change of wiring, so a dead coordinator leaves none behind."""
        if offsets.tick == self._surveyed:
            self._offsets = {bus: (p, q) for bus, p, q in offsets.offsets}
