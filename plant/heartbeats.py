"""Which process holds each seat of a run, judged by heartbeats. It has no I/O: it is told the time."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

SILENT_S = 2.0  # four missed heartbeats
_REMEMBERED = 16  # rivals or former holders of one seat

Answer = Literal["seated", "known", "wait", "refused", "dismissed"]


@dataclass
class Seat:
    session: str = ""
    heard_at: float = 0.0
    ready: bool = False  # it has confirmed its welcome
    dropped: int = 0
    rivals: dict[str, float] = field(default_factory=dict)  # when each first asked
    dismissed: list[str] = field(default_factory=list)


class Heartbeats:
    def __init__(self, names: Iterable[str]) -> None:
        self.seats = {name: Seat() for name in names}
        self._deaf_until = 0.0
        self._dropped_by_former = 0

    @property
    def dropped(self) -> int:
        return self._dropped_by_former + sum(seat.dropped for seat in self.seats.values())

    def hello(self, name: str, session: str, now: float) -> Answer:
        """A newcomer is refused only once the holder has been heard after it, so a quick restart is not."""
        seat = self.seats[name]
        if session in seat.dismissed:
            return "dismissed"
        if session == seat.session:
            seat.heard_at = now
            return "known"
        if seat.session and not self._is_silent(seat, now):
            if len(seat.rivals) >= _REMEMBERED:
                del seat.rivals[next(iter(seat.rivals))]
            return "refused" if seat.heard_at > seat.rivals.setdefault(session, now) else "wait"
        self.vacate(name)
        seat.session, seat.heard_at = session, now
        return "seated"

    def vacate(self, name: str) -> str:
        """Frees a seat for good from its holder, and returns that one's session."""
        seat = self.seats[name]
        session, seat.session, seat.ready = seat.session, "", False
        if session:
            seat.dismissed = [*seat.dismissed[-_REMEMBERED:], session]
        seat.rivals.clear()
        self._dropped_by_former += seat.dropped
        seat.dropped = 0
        return session

    def excuse(self, now: float) -> None:
        """After a time in which the plant could hear nobody, nobody counts as silent for a while."""
        self._deaf_until = now

    def absent(self, now: float) -> list[str]:
        return [name for name, seat in self.seats.items() if not seat.ready or now - seat.heard_at > SILENT_S]

    def _is_silent(self, seat: Seat, now: float) -> bool:
        return now - max(seat.heard_at, self._deaf_until) > SILENT_S
