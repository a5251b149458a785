"""The search that tunes every law: a compass search on a logarithmic scale."""

import math
from dataclasses import dataclass

FIRST_FACTOR = 2.0
SAME = 0.002  # settings that differ by less than this fraction are one candidate


@dataclass(frozen=True)
class Tuning:
    tried: list[tuple[dict, float]]  # each candidate's settings and score, in order

    def best(self, among=None):
        """The best settings and their score, among the first so many candidates."""
        return min(self.tried[:among], key=lambda candidate: candidate[1])

    def at_edge(self, ranges):
        return [name for name, value in self.best()[0].items() if value in (ranges[name].low, ranges[name].high)]


def search(score_of, ranges, candidates):
    """Multiplies or divides each setting in turn by a factor, for as long as that lowers the score.

    After a round with no gain, the factor shrinks to its square root. No candidate is run or counted twice.
    """
    start = {name: span.start for name, span in ranges.items()}
    tuning, factor = Tuning([(start, score_of(start))]), FIRST_FACTOR

    def improves(name, by):
        (best, least), span = tuning.best(), ranges[name]
        moved = best | {name: min(max(float(f"{best[name] * by:.4g}"), span.low), span.high)}
        if len(tuning.tried) == candidates or any(_are_same(moved, settings) for settings, _ in tuning.tried):
            return False
        tuning.tried.append((moved, score := score_of(moved)))
        return score < least

    while len(tuning.tried) < candidates and factor > 1 + SAME:
        before = tuning.best()
        for name in ranges:
            for by in (factor, 1 / factor):
                while improves(name, by):
                    pass
        if tuning.best() == before:
            factor **= 0.5
    return tuning


def _are_same(one, other):
    return all(math.isclose(one[name], other[name], rel_tol=SAME) for name in one)
