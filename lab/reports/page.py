"""The shell of every report: one HTML file that holds Plotly, and is not allowed to fetch anything."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from .colours import PALETTE

Figure = dict[str, Any]  # Plotly's {"data": [...], "layout": {...}}; NumPy arrays and NaN are allowed

_POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"


@dataclass(frozen=True)
class Section:
    """All strings are plain text. The table's first row is its header. Text in a figure must go through `plain`."""

    heading: str
    paragraphs: Sequence[str] = ()
    table: Sequence[Sequence[str]] = ()
    figures: Sequence[Figure] = ()
    listing: str = ""  # a file's text, folded away


def plain(text: str) -> str:
    """For a figure: Plotly would else read tags and %{templates} in it."""
    return escape(text, quote=False).replace("%{", "%&#123;")


def page(title: str, sections: Sequence[Section]) -> str:
    here, plotly = Path(__file__).parent, find_spec("plotly")  # importing it would take longer than all the rest
    if plotly is None or plotly.origin is None:
        raise ModuleNotFoundError("Plotly is not installed: pip install plotly")
    scripts = (Path(plotly.origin).parent / "package_data" / "plotly.min.js", here / "page.js")
    return "\n".join(
        [
            '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">',
            f"<title>{escape(title)}</title><style>{(here / 'page.css').read_text('utf-8')}</style></head>",
            f'<body data-palette="{" ".join(PALETTE)}"><h1>{escape(title)}</h1>',
            *map(_section, sections),
            *(f"<script>{path.read_text('utf-8')}</script>" for path in scripts),
            "</body></html>\n",
        ]
    )


def _section(section: Section) -> str:
    parts = [f"<section><h2>{escape(section.heading)}</h2>", *(f"<p>{escape(x)}</p>" for x in section.paragraphs)]
    if section.table:
        header, *rows = section.table
        parts += ['<div class="table"><table><tr>', *(f"<th>{escape(cell)}</th>" for cell in header), "</tr>"]
        parts += [f"<tr>{''.join(map(_cell, row))}</tr>" for row in rows]
        parts.append("</table></div>")
    for figure in section.figures:
        text = json.dumps(_finite(figure), separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
        parts.append(f'<div class="figure"></div><script type="application/json">{text}</script>')
    if section.listing:
        parts.append(f"<details><summary>Show</summary><pre>{escape(section.listing)}</pre></details>")
    return "".join(parts) + "</section>"


def _cell(text: str) -> str:
    mark = {"met": ' class="met"', "MISSED": ' class="missed"'}.get(text, "")
    return f"<td{mark}>{escape(text)}</td>"


def _finite(value: Any) -> Any:
    """JSON has no NaN. Plotly reads null as a gap."""
    if isinstance(value, np.ndarray | np.generic):
        if value.dtype.kind == "f":
            return np.where(np.isfinite(value), value, np.array(None)).tolist()
        return _finite(value.tolist())
    if isinstance(value, dict):
        return {key: _finite(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
