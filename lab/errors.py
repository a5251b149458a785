"""The errors that a user can cause, and mend."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(Exception):
    """Bad input. `problems` holds one sentence for each, which names the file, the place and the remedy."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)


def suggest(word: str, choices: Iterable[str]) -> str:
    """The remedy for a word that is not one of `choices`."""
    known = list(choices)
    close = [each for each in known if each.startswith(f"{word.lower()}_")] or get_close_matches(word.lower(), known, 1)
    return f"did you mean {close[0]!r}?" if close else f"use one of {', '.join(known)}"
