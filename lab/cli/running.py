"""`run`, `check` and `scenarios`."""

from pathlib import Path
from typing import Annotated

import typer

from ...wire.endpoint import ClientChoice
from ..folder.summary import Mode
from ..gains.loading import load_scenario
from ..runner.run import Interrupted, run_watched
from ..scenario.reading import ScenarioLike
from ..scenario.source import builtin_scenarios, find_scenario, read_source
from .console import console_beside
from .display import display
from .output import out, show_rows, show_scenario_remarks, show_verdict
from .stopping import stop_on_signals

ScenarioArgument = Annotated[str, typer.Argument(help="A scenario file, or the name of a built-in one.")]
CaFile = Annotated[Path | None, typer.Option(help="The authority that signed the broker's certificate.")]


def run(
    scenario: ScenarioArgument = "demo",
    mode: Annotated[
        Mode,
        typer.Option(
            help="realtime follows the wall's clock. lockstep waits for every agent at each tick. "
            "offline gives the trace of lockstep in one process, with no broker."
        ),
    ] = "realtime",
    broker: Annotated[
        str, typer.Option(help="auto, embedded, mosquitto, or an address: mqtt://host:port, mqtts://, ws:// or wss://.")
    ] = "auto",
    folder: Annotated[
        Path | None, typer.Option("--out", help="The run's folder; by default a new one in runs/.")
    ] = None,
    seed: Annotated[int | None, typer.Option(help="Replaces the scenario's seed.")] = None,
    strict: Annotated[
        bool,
        typer.Option(
            "--strict", help="Exit with 3 if an objective is missed, a bus goes dark, or the run is too late."
        ),
    ] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace an earlier run in --out.")] = False,
    client: Annotated[
        ClientChoice,
        typer.Option(help="The MQTT client. auto takes lean on a broker that the run starts, else aiomqtt."),
    ] = "auto",
    ca_file: CaFile = None,
    cert_file: Annotated[
        Path | None, typer.Option(help="A client certificate, for a broker that asks for one.")
    ] = None,
    key_file: Annotated[Path | None, typer.Option(help="Its private key, if that is in a file of its own.")] = None,
    metrics: Annotated[bool, typer.Option("--metrics", help="Serve Prometheus metrics from every process.")] = False,
    report: Annotated[
        bool, typer.Option(help="Write report.html when the run ends; `droopless report` can later.")
    ] = True,
    row: Annotated[int | None, typer.Option(help="Run this row of the sweep whose folder SCENARIO is.")] = None,
    console: Annotated[bool, typer.Option(help="Serve a page that shows the run, and injects events.")] = False,
) -> None:
    """Run a scenario, and judge it."""
    source: ScenarioLike = scenario
    if row is not None:
        from ..sweeps.sweeping import sweep_row

        source = sweep_row(scenario, row)
    loaded = load_scenario(source, None if seed is None else {"seed": seed})
    out.print(
        f"{loaded.name}: {len(loaded.spec.nominal_mva)} inverters on {loaded.spec.case.name}, {mode}", style="bold"
    )
    show_scenario_remarks(loaded)
    stop_on_signals()
    with console_beside(console) as start_console:
        try:
            with display(loaded) as watch:
                result = run_watched(
                    loaded,
                    watch,
                    mode=mode,
                    broker=broker,
                    out=folder,
                    overwrite=overwrite,
                    ca_file=ca_file,
                    metrics=metrics,
                    report=report,
                    console=start_console,
                    client=client,
                    cert_file=cert_file,
                    key_file=key_file,
                )
        except Interrupted as interrupted:
            result = interrupted.result
        show_verdict(result.summary, result.folder)
    status = {"completed": 0, "interrupted": 130}.get(result.summary.status, 1)
    raise typer.Exit(status or (3 if strict and not result.summary.met else 0))


def check(scenario: ScenarioArgument) -> None:
    """List every problem in a scenario, without running it."""
    loaded = load_scenario(scenario)
    show_scenario_remarks(loaded)
    document, case = loaded.document, loaded.spec.case
    out.print(
        f"{scenario} can be run. Buses: {len(case.buses)}, inverters: {len(document.inverters)}, "
        f"links: {len(document.network.links or ())}, events: {len(document.events)}, warnings: {len(loaded.warnings)}."
    )


def scenarios(name: Annotated[str | None, typer.Argument(help="Print this one, to copy and change.")] = None) -> None:
    """List the built-in scenarios, or print one."""
    if name:
        print(read_source(find_scenario(name)), end="")
    else:
        show_rows([[each, text] for each, text in builtin_scenarios().items()])
