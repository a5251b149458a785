"""A report's charts as files for a paper, drawn by Matplotlib."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal, get_args

from ...wire.remedies import explain
from ..errors import InputError, suggest
from ..folder.reader import Folder
from .chart import Chart
from .colours import INK
from .plots import PAPER_FIGURES, overlay_plots, run_plots
from .writing import labels, read_records

Format = Literal["svg", "pdf", "png"]

_DASHES = {"solid": "-", "dash": "--", "dot": ":", "dashdot": "-."}
_MARKERS = {None: "", "circle": "o", "square": "s", "x": "x", "bar": "|"}
_POINTS = 0.65  # for each of the page's pixels
_WIDTH_IN = 7.16  # two columns of a journal
_SETTINGS: Any = {
    "font.size": 8,
    "text.parse_math": False,  # users' names stay text
    "text.usetex": False,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "svg.fonttype": "none",
    "path.simplify": False,
    "axes.formatter.useoffset": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
}


def export_figures(runs: Folder | Sequence[Folder], out: Folder, format: Format = "pdf") -> list[Path]:
    """Writes each chart of a run, or of several overlaid, into the folder `out`, and returns the files.

    `overview` stacks the paper's five plots. It needs the extra `figures`, and raises InputError.
    """
    if format not in get_args(Format):
        raise InputError(f"unknown format {format!r}: {suggest(format, get_args(Format))}")
    try:
        from matplotlib import rc_context
        from matplotlib.figure import Figure
    except ImportError:
        raise InputError("exporting figures needs Matplotlib: pip install '.[figures]'") from None
    records = read_records(runs)
    charts = (run_plots(records[0]) if len(records) == 1 else overlay_plots(records, labels(records))).charts
    if not charts:
        raise InputError("none of these runs recorded a tick, so there is no figure: see their summary.json")
    sheets = {name: [chart] for name, chart in charts.items()}
    if overview := [charts[name] for name in PAPER_FIGURES if name in charts]:
        sheets["overview"] = overview
    paths = []
    with rc_context(_SETTINGS):
        for name, stack in sheets.items():
            height_in = sum(chart.height for chart in stack) / (120 if len(stack) == 1 else 165)
            figure = Figure((_WIDTH_IN, height_in), layout="constrained")
            column = figure.subplots(len(stack), sharex=True, squeeze=False)[:, 0]
            for axes, chart in zip(column, stack, strict=True):
                _draw(axes, chart)
                axes.label_outer()
            paths.append(Path(out) / f"{name}.{format}")
            try:
                Path(out).mkdir(parents=True, exist_ok=True)
                figure.savefig(paths[-1], dpi=300)
            except OSError as error:
                raise InputError(f"{paths[-1]}: cannot write it {explain(error, 'choose another folder')}") from None
    return paths


def _draw(axes: Any, chart: Chart) -> None:
    entries: dict[str, Any] = {}
    for series in chart.series:
        (line,) = axes.plot(
            series.x,
            series.y,
            color=series.colour,
            linestyle=_DASHES[series.dash] if series.width else "",
            linewidth=_POINTS * series.width,
            marker=_MARKERS[series.marker],
            markersize=_POINTS * series.size,
            solid_capstyle="butt",
        )
        if series.legend:
            entries.setdefault(series.legend, line)
        for label, x, y in zip(series.labels, series.x, series.y, strict=False):
            axes.annotate(label, (x, y), xytext=(5, 5), textcoords="offset points")
    for limit in chart.limits:
        (entries["limit"],) = axes.plot(chart.span_s, [limit, limit], color=INK, linestyle="--", linewidth=0.7)
    place = {"loc": "upper left", "bbox_to_anchor": (1, 1), "ncols": 1 + len(entries) // 10}
    axes.legend(entries.values(), entries.keys(), frameon=False, fontsize=7, labelspacing=0.3, **place)
    if chart.span_s is None:
        axes.set_axis_off()
        return
    axes.set(xlim=chart.span_s, xlabel="Time (s)", ylabel=chart.y_label)
    if chart.log:
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:g}")  # the default needs the mathematics that is switched off
        axes.yaxis.set_minor_formatter("")
    if chart.rows:
        axes.set_yticks(range(len(chart.rows)), chart.rows)
        axes.set_ylim(len(chart.rows) - 0.4, -0.6)
    upright = axes.get_xaxis_transform()
    times_s = [at_s for at_s, _, _ in chart.events]
    axes.vlines(times_s, 0, 1, transform=upright, colors=chart.event_colour(), linestyles=":", linewidths=0.7)
    for at_s, label, _ in chart.labelled_events():
        axes.text(at_s, 1.01, label, transform=upright, ha="center", va="bottom", fontsize=7)
