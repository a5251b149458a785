"""`sweep`."""

import contextlib
import shlex
import tomllib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any, Literal

import typer
from rich.progress import MofNCompleteColumn, Progress

from ..errors import InputError
from ..gains.loading import load_scenario
from .output import err, out, show_scenario_remarks
from .running import ScenarioArgument
from .stopping import stop_on_signals


def sweep(
    scenario: ScenarioArgument,
    folder: Annotated[Path, typer.Option("--out", help="The sweep's folder. If it is unfinished, the sweep resumes.")],
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=A,B,...", help="Such as network.delay_s=0,0.1. Repeatable."),
    ] = None,
    seeds: Annotated[int, typer.Option(help="How many, counting up from the scenario's.")] = 1,
    failures: Annotated[
        Literal["none", "single", "double"], typer.Option(help="Also lose each inverter and link, or each two.")
    ] = "none",
    fail_at_s: Annotated[float, typer.Option(help="When they are lost.")] = 1.0,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    workers: Annotated[int | None, typer.Option(help="Local processes; by default one for each core.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace a sweep in --out.")] = False,
) -> None:
    """Run a scenario offline over a grid of values, seeds and failures."""
    from ..sweeps import pools, sweeping

    vary = dict(map(parse_setting, settings or ()))
    if len(vary) < len(settings or ()):
        raise InputError("a key is given to --set twice: list all its values once")
    loaded = load_scenario(scenario)
    show_scenario_remarks(loaded)
    stop_on_signals()
    try:
        with _progress() as progress:
            rows = sweeping.sweep(
                loaded,
                folder,
                vary=vary,
                seeds=seeds,
                failures=failures,
                fail_at_s=fail_at_s,
                scheduler=scheduler,
                workers=workers,
                overwrite=overwrite,
                progress=progress,
            ).rows
    except (KeyboardInterrupt, pools.SweepStoppedError) as error:
        err.print(
            f"The sweep stopped: {str(error) or 'interrupted'}. The same command, without --overwrite, resumes it."
        )
        raise typer.Exit(130 if isinstance(error, KeyboardInterrupt) else 1) from None
    ended = sum(row["status"] != "completed" for row in rows)
    out.print(
        f"{sum(row['met'] for row in rows)} of {len(rows)} runs met every objective; {ended} collapsed or failed."
    )
    out.print(f"Results are in {folder / 'results.csv'} and {folder / 'report.html'}")
    row = next((row for row in rows if not row["met"]), rows[-1])["row"]
    out.print(f"To watch a row in real time: droopless run {shlex.quote(str(folder))} --row {row}")


def parse_setting(text: str) -> tuple[str, list[Any]]:
    """Each value is read as TOML, or else as a bare word."""
    key, equals, listed = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set {text}: write KEY=VALUE,VALUE, such as network.delay_s=0,0.1")

    def read(values: str) -> list[Any] | None:
        try:
            return list(tomllib.loads(f"values = [{values}]")["values"])
        except (ValueError, RecursionError):
            return None

    return key.strip(), read(listed) or [(read(word) or [word.strip()])[0] for word in listed.split(",")]


@contextlib.contextmanager
def _progress() -> Iterator[Callable[[int, int], None]]:
    """A bar in a terminal, and elsewhere a line for each tenth."""
    shown = -1
    with Progress(
        *Progress.get_default_columns(), MofNCompleteColumn(), console=out, disable=not out.is_terminal
    ) as bar:
        task = bar.add_task("sweeping", total=None)

        def show(done: int, total: int) -> None:
            nonlocal shown
            bar.update(task, completed=done, total=total)
            if not out.is_terminal and 10 * done // total > shown:
                shown = 10 * done // total
                out.print(f"{done} of {total} runs done")

        yield show
