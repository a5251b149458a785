"""Running a scenario."""

import asyncio
import contextlib
import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar, get_args

from ...plant.notices import Outcome
from ...wire.endpoint import ClientChoice
from ...wire.errors import BrokerError
from ...wire.text import legible
from ..errors import InputError, suggest
from ..folder.files import prepare_folder
from ..folder.names import TARGETS
from ..folder.saving import save_scenario
from ..folder.summary import Mode, Summary, write_summary
from ..gains.loading import load_scenario
from ..host import require_processes
from ..recording.progress import Progress, Remark, Watcher
from ..recording.recorder import disk_failure
from ..recording.salvage import salvage
from ..scenario.reading import Scenario, ScenarioLike
from .offline import run_offline

_Value = TypeVar("_Value")
_POLL_S = 0.2  # on Windows, Ctrl-C cannot break into a wait
_HUNG_UP = "the run was stopped by SIGHUP, as when its terminal closes: start it under nohup to let it go on"


@dataclass(frozen=True)
class Result:
    folder: Path
    summary: Summary
    report_problem: str | None = None  # why the folder has no report.html, though one was wanted


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, passed on once every process has ended and the folder is complete."""

    def __init__(self, result: Result) -> None:
        super().__init__()
        self.result = result


class HungUp(KeyboardInterrupt):
    """SIGHUP, which stops a run as Ctrl-C does."""


def run(
    scenario: ScenarioLike = "demo",
    *,
    mode: Mode = "realtime",
    broker: str = "auto",
    out: str | os.PathLike[str] | None = None,
    seed: int | None = None,
    overwrite: bool = False,
    ca_file: str | os.PathLike[str] | None = None,
    metrics: bool = False,
    report: bool = True,
    client: ClientChoice = "auto",
    cert_file: str | os.PathLike[str] | None = None,
    key_file: str | os.PathLike[str] | None = None,
) -> Result:
    """Runs a scenario to its end, and returns its folder and verdict. It prints nothing.

    `broker` is "auto", "embedded", "mosquitto", or an mqtt://, mqtts://, ws:// or wss:// address. `client` is
    "auto", "aiomqtt" or "lean". `cert_file` and `key_file` give a client certificate. `out` defaults to a new
    folder in runs/. With `metrics`, each process serves its own, and targets.json lists them.
    Without `report`, no report.html is written.
    Bad input raises InputError; a run that collapses or fails is a result like any other.
    """
    loaded = load_scenario(scenario, None if seed is None else {"seed": seed})
    return run_watched(
        loaded,
        lambda update: None,
        mode=mode,
        broker=broker,
        out=out,
        overwrite=overwrite,
        ca_file=ca_file,
        metrics=metrics,
        report=report,
        client=client,
        cert_file=cert_file,
        key_file=key_file,
    )


def run_watched(
    scenario: Scenario,
    watch: Watcher,
    *,
    mode: Mode,
    broker: str,
    out: str | os.PathLike[str] | None,
    overwrite: bool,
    ca_file: str | os.PathLike[str] | None,
    metrics: bool,
    report: bool,
    client: ClientChoice = "auto",
    cert_file: str | os.PathLike[str] | None = None,
    key_file: str | os.PathLike[str] | None = None,
    console: Callable[[Path], str] | None = None,
) -> Result:
    """`console` starts one for the run's folder, and returns its address."""
    if mode not in get_args(Mode):
        raise InputError(f"unknown mode {mode!r}: {suggest(mode, get_args(Mode))}")
    if mode == "offline" and any(inverter.external for inverter in scenario.document.inverters):
        raise InputError(f"{scenario.name}: an external inverter needs a broker: use --mode lockstep or realtime")
    if mode == "offline" and metrics:
        raise InputError("an offline run has no processes to serve metrics: use --mode realtime or lockstep")
    if mode != "offline":
        require_processes(f"a {mode} run", "use --mode offline")
        from .brokers import choose_broker  # like the launcher, it does not load on Windows

        files = {"ca_file": ca_file, "cert_file": cert_file, "key_file": key_file}
        choice = in_thread(lambda: choose_broker(broker, client=client, **files))
    folder = prepare_folder(out, scenario.name, overwrite=overwrite)
    watch(Remark("info", f"results: {folder}"))
    console_address = console(folder) if console else None
    if console_address:
        watch(Remark("info", f"console: {console_address}"))
    if metrics:
        watch(Remark("info", f"metrics: point Prometheus's file_sd_configs at {folder / TARGETS}"))
    stop = threading.Event()
    warnings = list(scenario.warnings)

    def watch_and_keep(update: Progress | Remark) -> None:
        if isinstance(update, Remark) and update.level == "warning" and not update.kind:  # the plant keeps its own
            warnings.append(update.text)
        watch(update)

    def work() -> Summary:
        try:
            save_scenario(scenario, folder)
            if mode == "offline":
                return run_offline(scenario, folder, watch, stop.is_set)
            from .launcher import Launch, Launcher

            launch = Launch(scenario, folder, mode, choice, watch_and_keep, stop, metrics, console_address)
            return asyncio.run(Launcher(launch).run())
        except BrokerError as error:
            return salvage(scenario, mode, "none", folder, Outcome("failed", str(error)))
        except OSError as error:
            return salvage(scenario, mode, "none", folder, disk_failure(error))

    def work_and_report() -> Result:
        summary = _with_warnings(work(), warnings, folder)
        if not report:
            return Result(folder, summary)
        from ..reports.writing import report_after_run  # only now, so that it cannot delay the first tick

        if problem := report_after_run(folder, scenario.spec.case):
            watch(Remark("warning", problem))
        return Result(folder, summary, problem)

    def interrupt(cause: KeyboardInterrupt) -> None:
        if isinstance(cause, HungUp):
            warnings.append(_HUNG_UP)
        stop.set()

    result = in_thread(work_and_report, interrupt)
    if stop.is_set():
        raise Interrupted(result)
    return result


def _with_warnings(summary: Summary, warnings: list[str], folder: Path) -> Summary:
    """Adds those that only the launcher saw, such as a process that died."""
    if missing := [each for each in dict.fromkeys(map(legible, warnings)) if each not in summary.warnings]:
        summary = summary.model_copy(update={"warnings": (*summary.warnings, *missing)})
        with contextlib.suppress(OSError):  # a full disk, which the summary has reported
            write_summary(summary, folder)
    return summary


def in_thread(work: Callable[[], _Value], interrupt: Callable[[KeyboardInterrupt], None] | None = None) -> _Value:
    """In a thread, the work has an event loop of its own even in a notebook, and Ctrl-C cannot cut a write short."""
    with ThreadPoolExecutor(1, thread_name_prefix="droopless") as pool:
        future = pool.submit(work)
        while not future.done():
            try:
                wait([future], _POLL_S)
            except KeyboardInterrupt as cause:
                if interrupt is None:
                    raise
                interrupt(cause)
        return future.result()
