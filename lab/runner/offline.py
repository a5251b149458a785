"""The offline mode: the plant, the switchboard and the agents as objects in one loop."""

from collections.abc import Callable, Mapping
from contextlib import closing
from pathlib import Path
from time import perf_counter

from threadpoolctl import threadpool_limits

from ...agents.agent import Agent, LawError
from ...agents.loading import LawNotLoadedError, load_law
from ...broker.faults.coordinator import coordinate
from ...broker.faults.switchboard import Switchboard
from ...plant.notices import Outcome
from ...plant.plant import Plant
from ...plant.records import CollapseError, Commands, Metered
from ...wire.messages import Measurement
from ..folder.summary import Summary
from ..recording.progress import Watcher
from ..recording.recorder import Recorder, disk_failure
from ..scenario.reading import Scenario
from ..scenario.settings import agent_settings, coordinator_settings, switchboard_settings
from .arrays import ArrayAgents, can_stand_in

_RETRY_TICKS = 8  # between tries of the arrays, which cost about a tick to set up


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
    plant = Plant(scenario.spec, scenario.document.events, recorder.notice)
    with closing(_Fleet(scenario, plant, board, recorder)) as fleet:
        while plant.tick != scenario.spec.last_tick:
            if stopped():
                return Outcome("interrupted", "stopped by the user")
            started = perf_counter()
            commands = fleet.act(plant.solve_tick())
            recorder.row(plant.end_tick(commands), perf_counter() - started, False)
    return Outcome("completed")


class _Fleet:
    """The agents and the coordinator, and the bulletins between them."""

    def __init__(self, scenario: Scenario, plant: Plant, board: Switchboard, recorder: Recorder) -> None:
        self._document = document = scenario.document
        self._plant, self._board, self._recorder = plant, board, recorder
        self._agents = {
            bus: Agent(settings, load_law(document.control.law, scenario.path.parent))
            for bus, settings in agent_settings(document, lockstep=True).items()
        }
        self._suits_arrays = document.control.law == "consensus"
        self._arrays: ArrayAgents | None = None

    def act(self, metered: Metered) -> Commands | None:
        """Returns everybody's setpoints, or None once each agent has handed the plant its own."""
        if self._arrays and (commands := self._arrays.act(metered)):
            return commands
        self.close()
        agents, plant, board = self._agents, self._plant, self._board
        self._act_one_by_one(plant.measurements(metered))
        if self._suits_arrays and plant.tick % _RETRY_TICKS == 0 and can_stand_in(agents, plant, board):
            self._arrays = ArrayAgents(agents, plant, board)
        return None

    def close(self) -> None:
        if self._arrays:
            self._arrays.hand_back()
            self._arrays = None

    def _act_one_by_one(self, measurements: Mapping[int, Measurement]) -> None:
        agents, plant, board = self._agents, self._plant, self._board
        if plant.layout.wiring is not board.wiring:
            board.rewire(plant.layout.wiring)
        shares = {bus: agents[bus].measure(measurement) for bus, measurement in measurements.items()}
        for bus, inbox in board.deliver(plant.tick, shares):
            agent = agents[bus]
            agent.receive(inbox)
            plant.accept(bus, setpoint := agent.act())
            if setpoint.signals:
                self._recorder.signals(setpoint.tick, bus, setpoint.signals)
        if survey := board.survey(plant.tick, shares):
            board.accept(coordinate(survey, coordinator_settings(self._document)))
