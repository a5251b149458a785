"""`report`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from ..errors import InputError
from .output import out


def report(
    runs: Annotated[list[Path], typer.Argument(metavar="DIR...", help="A run's folder, or several to overlay.")],
    file: Annotated[
        Path | None, typer.Option("--out", help="By default report.html in the folder, or comparison.html for several.")
    ] = None,
    figures: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also export each figure into this folder.")
    ] = None,
    form: Annotated[
        Literal["svg", "pdf", "png"] | None, typer.Option("--format", help="Of the figures; pdf by default.")
    ] = None,
) -> None:
    """Write a run's report again, overlay several runs, or export figures."""
    from ..reports import export, writing

    if form and not figures:
        raise InputError("--format is for exported figures: add --figures DIR")
    out.print(f"The report is {writing.report(runs, file)}")
    if figures:
        out.print(f"{len(export.export_figures(runs, figures, form or 'pdf'))} figures are in {figures}")
