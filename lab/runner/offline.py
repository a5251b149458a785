"""The offline mode: the plant, the switchboard and the agents as objects in one loop."""

from collections.abc import Callable
from pathlib import Path
from time import perf_counter

from threadpoolctl import threadpool_limits

from ...agents.agent import Agent, LawError
from ...agents.loading import LawNotLoadedError, load_law
from ...broker.faults.coordinator import coordinate
from ...broker.faults.switchboard import Switchboard
from ...plant.notices import Outcome
from ...plant.plant import Plant
from ...plant.records import CollapseError
from ..folder.summary import Summary
from ..recording.progress import Watcher
from ..recording.recorder import Recorder, disk_failure
from ..scenario.reading import Scenario
from ..scenario.settings import agent_settings, coordinator_settings, switchboard_settings


def run_offline(
    scenario: Scenario, folder: Path | None, watch: Watcher | None = None, stopped: Callable[[], bool] = lambda: False
) -> Summary:
    """With no `folder`, nothing is written."""
    with threadpool_limits(1):  # as in the plant's own process: threads would change the order of sums
        recorder = Recorder(scenario, "offline", "none", folder, watch)
        board = Switchboard(switchboard_settings(scenario.document, lockstep=True))
        try:
            outcome = _loop(scenario, board, recorder, stopped)
        except CollapseError as error:
            outcome = Outcome("collapsed", str(error))
        except (LawError, LawNotLoadedError) as error:
            outcome = Outcome("failed", str(error))
        except OSError as error:
            outcome = disk_failure(error)
        return recorder.finish(outcome, traffic=board.traffic())


def _loop(scenario: Scenario, board: Switchboard, recorder: Recorder, stopped: Callable[[], bool]) -> Outcome:
    document = scenario.document
    law, folder = document.control.law, scenario.path.parent
    plant = Plant(scenario.spec, document.events, recorder.notice)
    agents = {
        bus: Agent(settings, load_law(law, folder)) for bus, settings in agent_settings(document, lockstep=True).items()
    }
    while plant.tick != scenario.spec.last_tick:
        if stopped():
            return Outcome("interrupted", "stopped by the user")
        started = perf_counter()
        measurements = plant.begin_tick()
        if plant.layout.wiring is not board.wiring:
            board.rewire(plant.layout.wiring)
        shares = {bus: agents[bus].measure(measurement) for bus, measurement in measurements.items()}
        for bus, inbox in board.deliver(plant.tick, shares):
            agent = agents[bus]
            agent.receive(inbox)
            plant.accept(bus, setpoint := agent.act())
            if setpoint.signals:
                recorder.signals(setpoint.tick, bus, setpoint.signals)
        if survey := board.survey(plant.tick, shares):
            board.accept(coordinate(survey, coordinator_settings(document)))
        recorder.row(plant.end_tick(), perf_counter() - started, False)
    return Outcome("completed")
