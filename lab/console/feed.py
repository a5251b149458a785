"""What the pages are told, about whichever run is in the folder. Its methods must be called one at a time."""

import contextlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..folder.names import SCENARIO
from ..verdict.words import findings, headline, remarks
from .curves import Sent
from .description import describe
from .follower import Follower


@dataclass
class Seen:
    """All that is kept for one page. Nothing is queued for it: a slow page gets fewer and larger updates."""

    run: int = -1
    version: int = -1
    described: bool = False
    entries: int = 0
    curves: dict[str, Sent] = field(default_factory=dict)


def find_folder(folder: Path) -> Path | None:
    """The folder itself if it is a run's, and else the run inside it that began last."""
    if (folder / SCENARIO).exists():
        return folder
    began = {}
    for path in folder.glob(f"*/{SCENARIO}"):
        with contextlib.suppress(OSError):  # it is just being deleted
            began[path.parent] = path.stat().st_mtime_ns
    return max(began, key=lambda each: began[each], default=None)


class Feed:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.follower: Follower | None = None
        self.problem = ""
        self._run = self._version = 0
        self._description: dict[str, Any] | None = None
        self._frame: dict[str, Any] | None = None

    def poll(self) -> bool:
        """Reads on, and returns whether more is ready at once."""
        before, more = self._signature(), False
        try:
            self._choose_run()
            if self.follower and not self.problem:
                more = self.follower.read_on()
        except InputError as error:
            self.problem = " ".join(error.problems)
        except OSError as error:
            self.problem = f"{error.filename}: cannot read it ({error.strerror})"
        if self._signature() != before:
            self._version, self._frame = self._version + 1, None
        return more

    def news(self, seen: Seen) -> dict[str, Any]:
        """What a page has not yet been told, which may be nothing. It updates `seen`."""
        if seen.version == self._version:
            return {}
        news: dict[str, Any] = {"fresh": seen.run != self._run, "status": "waiting", "problem": self.problem}
        if news["fresh"]:
            seen.described, seen.entries, seen.curves = False, 0, {}
        seen.run, seen.version = self._run, self._version
        if follower := self.follower:
            news |= {
                "status": follower.status,
                "problem": self.problem or follower.doubt,
                "entries": [each._asdict() for each in follower.journal.entries if each.number > seen.entries],
                "verdict": _verdict(follower),
            }
            seen.entries = follower.journal.count
            if follower.last_tick >= 0:
                news |= self._pictures(follower, seen)
        return news

    def frame(self, tick: int) -> dict[str, Any]:
        if not self.follower or self.follower.last_tick < 0:
            raise InputError("the run has no tick yet")
        return self.follower.frame(tick)

    def give_up(self, reason: str) -> bool:
        """Stops reading this run, and has the pages told why."""
        self.problem, self._version = f"the console cannot read this run ({reason})", self._version + 1
        return False

    def close(self) -> None:
        if self.follower:
            self.follower.close()
        self.follower, self.problem, self._description = None, "", None

    def _choose_run(self) -> None:
        """A run that is going on is not left for another."""
        follower = self.follower
        if follower and follower.script.replaced():
            self.close()
            self._run += 1
        elif follower and follower.status in ("running", "reading") and not self.problem:
            return
        if (folder := find_folder(self._folder)) and (not self.follower or folder != self.follower.folder):
            follower = Follower(folder)
            self.close()
            self.follower, self._run = follower, self._run + 1

    def _signature(self) -> tuple[object, ...]:
        follower = self.follower
        return self._run, self.problem, follower and (follower.status, follower.last_tick, follower.journal.count)

    def _pictures(self, follower: Follower, seen: Seen) -> dict[str, Any]:
        self._frame = self._frame or follower.frame(follower.last_tick)
        news = {
            "frame": self._frame,
            "first_tick": follower.bookmarks.kept[0].tick,
            "judged_from": follower.judged_from,
            "read": round(follower.trace.fraction_read, 2),
        }
        for name, history in (("whole", follower.whole), ("recent", follower.recent)):
            news[name], seen.curves[name] = history.news(seen.curves.get(name, Sent()))
        if not seen.described:
            news["run"] = self._description = self._description or describe(follower)
            seen.described = True
        return news


def _verdict(follower: Follower) -> dict[str, Any] | None:
    if not (summary := follower.summary):
        return None
    return {
        "met": summary.met,
        "headline": headline(summary),
        "findings": {line.objective: line.text for line in findings(summary)},
        "remarks": [*remarks(summary), *summary.warnings],
    }
