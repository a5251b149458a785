"""Ticks a second around a ring of agent processes: ours with the physics and the trace, the peers' with neither."""

import itertools
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from .baseline import RELEASED, released_path
from .feeders import feeder
from .harness import Line, medians, reached, run_command

PEERS = Path(__file__).parent / "peers"
RINGS = {5: (14, 1500), 20: (54, 500), 54: (118, 200)}  # agents: buses, ticks


class PeerTooSlow(SystemExit):
    pass


def peer(script: str, agents: int, ticks: int, *options: str) -> float:
    command = [sys.executable, str(PEERS / f"{script}_ring.py"), str(agents), str(ticks), *options]
    done = subprocess.run(command, capture_output=True, text=True, check=False, timeout=300)
    if done.returncode:
        failure = PeerTooSlow if "did not finish" in done.stderr else SystemExit
        raise failure(f"{' '.join(command[1:])} ended with status {done.returncode}: {done.stderr[-1000:]}")
    return float(done.stdout.split()[-1])


def ours(scenario: Path, client: str) -> float:
    return run_command(scenario, "lockstep", f"--client={client}").ticks_per_s


def released(scenario: Path) -> float:
    return run_command(scenario, "lockstep", environment={"PYTHONPATH": str(released_path())}).ticks_per_s


def best_helics(agents: int, ticks: int) -> tuple[str, ...]:
    settings = itertools.product(
        ("--exchange=values", "--exchange=messages"), ("--timing=global", "--timing=distributed")
    )
    rates = dict[tuple[str, ...], float]()
    for options in settings:
        try:
            rates[options] = peer("helics", agents, ticks // 4, *options)
        except PeerTooSlow as failure:  # as distributed timing can be with 54 agents on two cores
            print(f"Left out of HELICS's trial: {str(failure).strip()}", file=sys.stderr)
    if not rates:
        raise SystemExit(f"HELICS finished with none of its settings at {agents} agents")
    return max(rates, key=rates.__getitem__)


def measure(repeats: int) -> Iterator[Line]:
    for agents, (buses, ticks) in RINGS.items():
        with tempfile.TemporaryDirectory() as folder:
            options = best_helics(agents, ticks)
            scenario = feeder(Path(folder), buses=buses, inverters=agents, ticks=ticks)
            contenders = {
                "ours": partial(ours, scenario, "lean"),
                "aiomqtt": partial(ours, scenario, "aiomqtt"),
                "released": partial(released, scenario),
                "helics": partial(peer, "helics", agents, ticks, *options),
                "mosaik": partial(peer, "mosaik", agents, ticks),
            }
            rate = medians(contenders, repeats)
        ratio = rate["ours"] / max(rate["helics"], rate["mosaik"])
        setting = ", ".join(option.partition("=")[2] for option in options)
        yield Line(
            f"Lockstep ticks/s, {agents} agents on {buses} buses, over the faster peer",
            f"**{ratio:.1f} times**: {rate['ours']:.0f}; "
            f"HELICS {rate['helics']:.0f} ({setting}); mosaik {rate['mosaik']:.0f}",
            "2 times",
            "3 times",
            reached(must=ratio >= 2, aim=ratio >= 3),
        )
        ratio = rate["aiomqtt"] / max(rate["helics"], rate["mosaik"])
        result = f"**{ratio:.1f} times**: {rate['aiomqtt']:.0f}"
        yield Line("The same through aiomqtt", result, "reported", "1 time", reached(must=True, aim=ratio >= 1))
        ratio = rate["ours"] / rate["released"]
        result = f"**{ratio:.1f} times**: then {rate['released']:.0f}"
        yield Line(f"Our own client, over commit {RELEASED}", result, "1 time", "", reached(must=ratio >= 1, aim=False))
    rate = medians(
        {client: partial(peer, "mqtt", 20, 300, f"--client={client}") for client in ("bare", "paho")}, repeats
    )
    result = f"{rate['bare'] / rate['paho']:.1f} times: {rate['bare']:.0f} ticks/s; paho {rate['paho']:.0f}"
    yield Line("Own QoS 0 framing over paho, trivial law, 20 agents", result)
