"""The counts of bulletins that members report in their heartbeats, summed over every process that held a seat."""

from ..wire.messages import Traffic


class TrafficLog:
    def __init__(self) -> None:
        self.has_links = False  # whether a switchboard has reported
        self._newest: dict[str, Traffic] = {}  # by session

    def report(self, session: str, traffic: Traffic, *, links: bool) -> None:
        """Only the switchboard sees the `links`: from others, only the late bulletins count."""
        self.has_links |= links
        if not links:
            traffic = Traffic(-1, traffic.late)
        # Counts only grow, so a heartbeat that was replayed cannot lower one.
        self._newest[session] = Traffic(*map(max, traffic, self._newest.get(session, Traffic(-1))))

    def total(self) -> Traffic:
        ticks, *counts = zip(Traffic(-1), *self._newest.values(), strict=True)
        return Traffic(max(ticks), *map(sum, counts))
