"""A bounded index of a run: where some of its ticks are in the trace, and how the objectives stood at each."""

from bisect import bisect_right
from typing import NamedTuple

MOST_BOOKMARKS = 4000


class Bookmark(NamedTuple):
    tick: int
    offset: int
    objectives: dict[str, bool]


class Bookmarks:
    """The first and the latest are always kept. The others grow sparser as the run grows."""

    def __init__(self) -> None:
        self.kept: list[Bookmark] = []
        self._spacing = 1

    def add(self, bookmark: Bookmark) -> None:
        if len(self.kept) > 1:
            before, last = self.kept[-2:]
            if last.tick - before.tick < self._spacing and last.objectives == before.objectives:
                self.kept.pop()
        self.kept.append(bookmark)
        if len(self.kept) > MOST_BOOKMARKS:
            self.kept = [*self.kept[:-1:2], bookmark]
            self._spacing = (bookmark.tick - self.kept[0].tick) // len(self.kept)

    def forget_before(self, offset: int) -> None:
        del self.kept[: bisect_right(self.kept, offset - 1, hi=len(self.kept) - 1, key=lambda each: each.offset)]

    def at(self, tick: int) -> Bookmark:
        """The last one that is not after `tick`, or else the first."""
        return self.kept[max(bisect_right(self.kept, tick, key=lambda each: each.tick) - 1, 0)]
