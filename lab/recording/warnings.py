"""The warnings of a run, kept for its summary."""

from collections.abc import Iterable

_MOST_KINDS = 1000


class Warnings:
    """One that is given again is counted, so that an endless run's list stays short."""

    def __init__(self, before_the_run: Iterable[str]) -> None:
        self._before = tuple(before_the_run)
        self._during: dict[str, tuple[float, int]] = {}  # when each was first given, and how often
        self._omitted = 0

    def add(self, time_s: float, text: str) -> None:
        if text in self._during or len(self._during) < _MOST_KINDS:
            first_s, count = self._during.get(text, (time_s, 0))
            self._during[text] = first_s, count + 1
        else:
            self._omitted += 1

    def texts(self) -> tuple[str, ...]:
        during = [
            f"at {first_s:g} s, {text}" + (f" ({count} times in all)" if count > 1 else "")
            for text, (first_s, count) in self._during.items()
        ]
        rest = [f"{self._omitted} more warnings are only in events.jsonl"] if self._omitted else []
        return tuple(dict.fromkeys([*self._before, *during, *rest]))
