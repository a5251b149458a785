"""`droopless plant`: the plant's process, with the scenario read for it and the recorder attached."""

import argparse
import logging
import pickle
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...plant.notices import Outcome
from ...plant.process import PlantProcess, Staging
from ...plant.records import RefusedError
from ...wire.endpoint import Endpoint
from ...wire.errors import BrokerError
from ...wire.member import EXIT_REFUSED
from ...wire.metrics import Metric, connection_metrics
from ...wire.process import launcher_gone, parser_for, serve
from ...wire.topics import PLANT, Topics, agent_name
from ..errors import InputError
from ..folder.files import prepare_folder
from ..folder.saving import save_scenario
from ..folder.summary import Summary
from ..gains.loading import load_scenario
from ..recording.metrics import plant_metrics
from ..recording.progress import Progress, Remark
from ..recording.recorder import Recorder, disk_failure
from ..scenario.events import Event
from ..scenario.reading import Scenario
from ..scenario.settings import member_settings
from ..scenario.validate import Problems
from ..verdict.words import headline
from .pipe import Uplink
from .retention import keep_newest
from .spawner import send_order

log = logging.getLogger("droopless")


class PlantService:
    name = PLANT

    def __init__(self, options: argparse.Namespace, endpoint: Endpoint, topics: Topics) -> None:
        self._uplink = Uplink() if options.supervised else None
        self._orders: int | None = options.orders
        if options.supervised:  # the launcher has checked the scenario, and made the folder
            with open(options.handover, "rb") as pipe:
                scenario: Scenario = pickle.load(pipe)
            self._folder = Path(options.out)
        else:
            scenario = load_scenario(options.scenario)
            self._folder = prepare_folder(options.out, scenario.name, overwrite=options.overwrite, under=options.runs)
            if options.keep:
                keep_newest(self._folder, options.keep)
            save_scenario(scenario, self._folder)
        self._scenario = scenario
        self._names = scenario.document.names(scenario.spec.case)
        document, lockstep = scenario.document, options.mode == "lockstep"
        settings = member_settings(document, lockstep=lockstep)
        staging = Staging(endpoint, topics, settings, lockstep, document.control.stall_s, self._parse_event)
        staging = replace(staging, name_is_unique=options.supervised, private_broker=options.private_broker)
        broker = options.broker_title or endpoint.url
        self._recorder = Recorder(scenario, options.mode, broker, self._folder, self._show, endpoint.client)
        self._process = PlantProcess(scenario.spec, document.events, staging, self._recorder)

    async def run(self) -> int:
        if not self._uplink:  # else the launcher has shown them
            for warning in self._scenario.warnings:
                log.warning("%s", warning)
        try:
            outcome = await self._process.run()
        except OSError as error:
            outcome = disk_failure(error)
        except BrokerError as error:
            outcome = Outcome("failed", str(error))
        traffic = self._process.clock.traffic.total()
        summary = self._recorder.finish(outcome, self._process.dropped, late_bulletins=traffic.late, traffic=traffic)
        self._conclude(summary)
        if self._process.name_was_taken:
            return EXIT_REFUSED
        # Being told to stop is how an endless run in a container ends well.
        return 0 if summary.status in ("completed", "interrupted") else 1

    def metrics(self) -> Iterator[Metric]:
        yield from connection_metrics(self._process.connection)
        yield from plant_metrics(self._scenario, self._recorder, self._process.plant.state.agentless)

    def stop(self) -> None:
        reason = "the command that launched the run was killed" if launcher_gone.is_set() else "stopped by the user"
        self._process.end(Outcome("interrupted", reason))

    def _conclude(self, summary: Summary) -> None:
        log.info("%s The results are in %s", headline(summary), self._folder)
        if self._uplink:
            self._uplink.send(summary)
            self._uplink.close()
        if not self._uplink or launcher_gone.is_set():  # else the launcher writes it
            from ..reports.writing import report_after_run

            if problem := report_after_run(self._folder, self._scenario.spec.case):
                log.error("%s", problem)

    def _show(self, update: Progress | Remark) -> None:
        if self._orders is not None and isinstance(update, Remark) and update.bus is not None:
            send_order(self._orders, update.kind, agent_name(update.bus))
        if self._uplink:
            self._uplink.send(update)
        elif isinstance(update, Remark):
            log.log(
                logging.WARNING if update.level == "warning" else logging.INFO, "%g s: %s", update.time_s, update.text
            )

    def _parse_event(self, table: Mapping[str, Any], at_s: float) -> Event:
        problems = Problems()
        event = problems.event({**table, "at_s": at_s}, "")
        if event:
            problems.add("", event.problems(self._names))
        if problems.found or not event:
            raise RefusedError("; ".join(problems.found[:5]))
        return event


def count(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError("keep 1 or more: the new run counts")
    return int(text)


def main(argv: Sequence[str] | None = None) -> int:
    parser = parser_for("plant", "Solve the network tick by tick and write the results, once all others have joined.")
    parser.add_argument("scenario", help="a scenario file, or the name of a built-in one")
    parser.add_argument("--mode", choices=["realtime", "lockstep"], default="realtime")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--out", metavar="DIR", help="the run's folder (default: a new one in --runs)")
    where.add_argument("--keep", type=count, metavar="N", help="delete all but the last N runs started with --keep")
    parser.add_argument("--runs", type=Path, default=Path("runs"), metavar="DIR", help="where new folders go (runs)")
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier run in that folder")
    parser.add_argument("--handover", type=int, help=argparse.SUPPRESS)
    parser.add_argument("--broker-title", help=argparse.SUPPRESS)
    parser.add_argument("--private-broker", help=argparse.SUPPRESS)
    parser.add_argument("--orders", type=int, help=argparse.SUPPRESS)
    try:
        return serve(parser, argv, PlantService)
    except InputError as error:
        parser.exit(2, "".join(f"error: {problem}\n" for problem in error.problems))
    except OSError as error:
        parser.exit(1, f"error: {disk_failure(error).reason}\n")
