"""Writes the study's tables into its page."""

import math
import re
from statistics import median

from conditions import CLOCKS, DELAY, NEW_STEP
from figures import draw_response, draw_scores

PARTS = ["Active sharing", "Reactive sharing", "Frequency"]


def table(head, rows):
    return "\n".join(f"| {' | '.join(row)} |" for row in (head, ["---"] * len(head), *rows))


def number(value, digits=1):
    return f"{round(value, digits) + 0.0:.{digits}f}".replace("-", "−") if math.isfinite(value) else "—"


def tuning_cells(outcome):
    tuning = outcome.tuning
    edges = tuning.at_edge(outcome.contender.ranges)
    settings = [f"`{name}` {value:.3g}" + " (edge)" * (name in edges) for name, value in tuning.best()[0].items()]
    scores = [tuning.best(among)[1] for among in (1, len(tuning.tried) // 2, None)]
    return [", ".join(settings), str(len(tuning.tried)), *map(number, scores)]


def middle_score(trials):
    return median(trial.score for trial in trials)


def score_cell(trials, rivals):
    """The best of a condition is bold. A dagger marks a bus outside the band, with any seed."""
    text = number(middle_score(trials))
    is_best = text == number(min(map(middle_score, rivals)))
    return (f"**{text}**" if is_best else text) + " †" * (not all(trial.in_band for trial in trials))


def part_cells(trials):
    return [number(median(part)) for part in zip(*(trial.parts for trial in trials), strict=True)]


def lowest_voltage_cell(trials):
    return number(min(trial.scored_v_pu.min() if trial.completed else -math.inf for trial in trials), 3)


def clock_cells(outcome):
    trials = outcome.trials[CLOCKS.title]
    return [*part_cells(trials), number(60 * median(trial.drift_pu_per_s for trial in trials), 4)]


def tables(outcomes, follow_ups):
    titles = list(outcomes[0].trials)
    transients = [title for title in titles if title != CLOCKS.title]

    def by_law(head, cells):
        return table(["Law", *head], [[f"`{each.contender.name}`", *cells(each)] for each in outcomes])

    def score_cells(outcome):
        return [score_cell(outcome.trials[title], [each.trials[title] for each in outcomes]) for title in titles]

    def settling_cells(outcome):
        return [number(median(trial.settling_s for trial in outcome.trials[title]), 2) for title in transients]

    return {
        "tuning": by_law(["Best settings", "Candidates", "First score", "Best at halfway", "Best"], tuning_cells),
        "scores": by_law(titles, score_cells),
        "step": by_law(PARTS, lambda outcome: part_cells(outcome.trials[NEW_STEP.title])),
        "voltage": by_law(titles, lambda outcome: map(lowest_voltage_cell, outcome.trials.values())),
        "settling": by_law(transients, settling_cells),
        "clocks": by_law([*PARTS, "Voltage drift (p.u./min)"], clock_cells),
        "follow-ups": table(["Run", "Score"], [[title, number(trial.score)] for title, trial in follow_ups.items()]),
    }


def publish(outcomes, follow_ups, page, docs):
    """Draws the figures, and copies the page into `docs` with each marked table replaced."""
    images = docs / "images"
    images.mkdir(parents=True, exist_ok=True)
    draw_scores(outcomes, images / "study-scores.png")
    draw_response(outcomes, [NEW_STEP.title, DELAY.title], images / "study-response.png")
    text = page.read_text(encoding="utf-8")
    for name, content in tables(outcomes, follow_ups).items():
        before, _, after = re.split(rf"(?s)(<!-- {name} -->.*?<!-- end -->)", text)
        text = f"{before}<!-- {name} -->\n\n{content}\n\n<!-- end -->{after}"
    (docs / page.name).write_text(text, encoding="utf-8")
