"""The study's figures."""

import io

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

STYLES = {
    "consensus": ("#56B4E9", "o"),
    "guarded": ("#0072B2", "s"),
    "driftless": ("#000000", "D"),
    "droop": ("#CC79A7", "v"),
    "dapi": ("#D55E00", "^"),
    "pinned": ("#009E73", "P"),
}
ERRORS = ["Active sharing error", "Reactive sharing error", "Frequency offset (Hz)"]


def save(figure, path):
    """With one legend, and in a palette, which takes a fraction of the size."""
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(axis="y", color="#ececec")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=6, frameon=False)
    figure.savefig(image := io.BytesIO(), dpi=180)
    with Image.open(image) as picture:
        picture.convert("RGB").quantize(128, Image.Quantize.FASTOCTREE).save(path, optimize=True)


def draw_scores(outcomes, path):
    """A marker for each seed. A run that collapsed has no score, and so no marker."""
    figure, titles = Figure((8, 3.8), layout="constrained"), list(outcomes[0].trials)
    axes = figure.subplots()
    for outcome, shift in zip(outcomes, np.linspace(-0.3, 0.3, len(outcomes)), strict=True):
        name, trials = outcome.contender.name, outcome.trials
        colour, marker = STYLES[name]
        points = [(x + shift, max(trial.score, 1)) for x, title in enumerate(titles) for trial in trials[title]]
        axes.plot(*zip(*points, strict=True), marker, color=colour, fillstyle="none", label=name)
    for x in range(1, len(titles)):
        axes.axvline(x - 0.5, color="#cccccc", linewidth=0.8)
    axes.set(yscale="log", ylabel="Score (lower is better)", xlim=(-0.5, len(titles) - 0.5))
    axes.set_xticks(range(len(titles)), titles)
    axes.set_yticks([1, 3, 10, 30, 100, 300], ["1 or less", 3, 10, 30, 100, 300])
    axes.minorticks_off()
    save(figure, path)


def draw_response(outcomes, titles, path):
    """A row for each of these conditions, with its first seed."""
    figure = Figure((8, 5), layout="constrained")
    rows = figure.subplots(len(titles), len(ERRORS), sharex=True, sharey=True, squeeze=False)
    for row, title in zip(rows, titles, strict=True):
        for outcome in outcomes:
            name, trial = outcome.contender.name, outcome.trials[title][0]
            for axes, error in zip(row, trial.errors.T, strict=True):
                axes.semilogy(trial.t_s, error, color=STYLES[name][0], linewidth=1.1, label=name)
        row[0].set(ylabel=title, xlim=(-0.5, 4), ylim=(1e-4, 2))
    for top, bottom, error in zip(rows[0], rows[-1], ERRORS, strict=True):
        top.set_title(error, fontsize="medium")
        bottom.set_xlabel("Time since the step (s)")
    save(figure, path)
