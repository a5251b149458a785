"""Messages that came before their tick was announced. MQTT keeps no order between topics, or between senders."""

from typing import Generic, TypeVar

from .errors import BadMessageError

MOST_EARLY = 256  # messages from one sender

_Message = TypeVar("_Message")


class Early(Generic[_Message]):
    """Holds one sender's messages until their ticks begin."""

    def __init__(self) -> None:
        self._by_tick: dict[int, _Message] = {}

    def __bool__(self) -> bool:
        return bool(self._by_tick)

    def hold(self, tick: int, message: _Message) -> None:
        """When it is full, the one held longest is dropped and counted, so that a wrong tick cannot block it."""
        self._by_tick.setdefault(tick, message)
        if len(self._by_tick) > MOST_EARLY:
            del self._by_tick[next(iter(self._by_tick))]
            raise BadMessageError("malformed")

    def release(self, tick: int) -> list[_Message]:
        """Those of `tick` and before, in order of tick."""
        return [self._by_tick.pop(due) for due in sorted(self._by_tick) if due <= tick]
