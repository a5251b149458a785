"""A chart as data, so that the page and the exported figure draw the same thing."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ...grid.arrays import Floats
from .colours import GREY, INK, PALETTE, faint
from .page import Figure, plain

Dash = Literal["solid", "dash", "dot", "dashdot"]
_DASHES: tuple[Dash, ...] = ("solid", "dash", "dot", "dashdot")
_MOST_LABELS = 25


@dataclass(frozen=True, eq=False)
class Series:
    """NaN breaks a line. Series with one `legend` share an entry; without one they have none."""

    name: str
    x: Floats
    y: Floats
    colour: str = GREY
    dash: Dash = "solid"
    width: float = 1.6  # 0 for markers alone
    legend: str = ""
    marker: Literal["circle", "square", "x", "bar"] | None = None
    size: float = 7
    texts: Sequence[str] = ()  # one for each point, shown on hover
    labels: Sequence[str] = ()  # one for each point, always shown


@dataclass(frozen=True, eq=False)
class Chart:
    name: str  # of its exported file
    title: str
    series: Sequence[Series]
    y_label: str = ""
    span_s: tuple[float, float] | None = None  # without it the chart is a map, and has no axes
    limits: Sequence[float] = ()
    events: Sequence[tuple[float, str, str]] = ()  # time, label, text
    log: bool = False
    rows: Sequence[str] = ()  # names for y = 0, 1, …, from the top
    height: int = 270

    def labelled_events(self) -> list[tuple[float, str, str]]:
        """Those far enough apart for their labels to be read."""
        kept: list[tuple[float, str, str]] = []
        for event in self.events if self.span_s else ():
            if self.span_s and (not kept or event[0] - kept[-1][0] >= np.ptp(self.span_s) / (2 * _MOST_LABELS)):
                kept.append(event)
        return kept

    def event_colour(self) -> str:
        return faint(INK, 0.45 if len(self.events) <= _MOST_LABELS else 0.12)


def style(index: int) -> tuple[str, Dash]:
    """Of the inverter, or the run, with this place in its list."""
    return PALETTE[index % len(PALETTE)], _DASHES[index // len(PALETTE) % len(_DASHES)]


def to_plotly(chart: Chart) -> Figure:
    seen = {""}
    data = []
    for series in chart.series:
        data.append(_trace(series) | {"showlegend": series.legend not in seen})
        seen.add(series.legend)
    title = {"text": f"<b>{plain(chart.title)}</b>", "font": {"size": 14}, "x": 0, "y": 1, "pad": {"t": 10}}
    layout: dict[str, Any] = {
        "title": title | {"yanchor": "top"},
        "height": chart.height,
        "margin": {"l": 110, "r": 170, "t": 48, "b": 42, "autoexpand": False},
        "legend": {"x": 1.01, "y": 1, "font": {"size": 12}, "tracegroupgap": 0},
        "showlegend": True,
        "hovermode": "closest",
        "meta": {"name": chart.name, "clock": chart.span_s is not None},
    }
    if chart.span_s is None:
        layout["margin"] |= {"l": 10, "t": 30, "b": 10}
        return {"data": data, "layout": layout | {"xaxis": {"visible": False}, "yaxis": {"visible": False}}}
    layout["xaxis"] = {
        "range": chart.span_s,
        "title": {"text": "Time (s)", "standoff": 4, "font": {"size": 13}},
        "showgrid": False,
    }
    layout["yaxis"] = {"title": {"text": plain(chart.y_label), "font": {"size": 13}}}
    if chart.log:
        layout["yaxis"] |= {"type": "log", "exponentformat": "power", "dtick": 1}
    if chart.rows:
        places = {"tickvals": list(range(len(chart.rows))), "range": [len(chart.rows) - 0.4, -0.6], "showgrid": False}
        layout["yaxis"] |= places | {"ticktext": [plain(row) for row in chart.rows], "tickfont": {"size": 12}}
    for index, limit in enumerate(chart.limits):
        line = Series("limit", np.array(chart.span_s), np.full(2, limit), INK, "dash", 1, "limit")
        data.append(_trace(line) | {"showlegend": index == 0})
    if chart.events:
        path = "".join(f"M{at_s:.9f},0L{at_s:.9f},1" for at_s, _, _ in chart.events)
        pen = {"color": chart.event_colour(), "width": 1, "dash": "dot"}
        layout["shapes"] = [{"type": "path", "path": path, "xref": "x", "yref": "paper", "line": pen}]
    above = {"y": 1, "yref": "paper", "yanchor": "bottom", "showarrow": False, "font": {"size": 11}}
    layout["annotations"] = [
        {"x": at_s, "text": plain(label), "hovertext": plain(text), **above}
        for at_s, label, text in chart.labelled_events()
    ]
    return {"data": data, "layout": layout}


def _trace(series: Series) -> dict[str, Any]:
    modes = {"lines": series.width, "markers": series.marker, "text": series.labels}
    trace: dict[str, Any] = {
        "type": "scatter",
        "mode": "+".join(mode for mode, wanted in modes.items() if wanted),
        "name": plain(series.legend or series.name),
        "legendgroup": plain(series.legend),
        "meta": plain(series.name),
        "x": series.x,
        "y": series.y,
        "line": {"color": series.colour, "dash": series.dash, "width": series.width, "simplify": False},
    }
    if series.marker:
        symbol, edge = ("line-ns", 2) if series.marker == "bar" else (series.marker, 0)
        pen = {"color": series.colour, "width": edge}
        trace["marker"] = {"symbol": symbol, "size": series.size, "color": series.colour, "line": pen}
    if series.labels:
        trace |= {"text": [plain(label) for label in series.labels], "textposition": "top right", "cliponaxis": False}
    if series.texts:
        return trace | {"hovertext": [plain(text) for text in series.texts], "hoverinfo": "text"}
    if not series.name:
        return trace | {"hoverinfo": "skip"}
    return trace | {"hovertemplate": f"{plain(series.name)}: %{{y:.7~g}} at %{{x:.9~g}} s<extra></extra>"}
