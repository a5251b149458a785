"""A step too short for the machine, and a disk too small for the results."""

import asyncio
import re
import resource
import subprocess
import time
from collections import Counter

import psutil
import pytest

from droopless.broker.servers.private import PrivateBroker
from droopless.wire.messages import Measurement
from droopless.wire.topics import Rights
from support import eventually, require
from support.mqtt import connected
from support.runs import COMMAND, background, droopless, pids, read_summary, ticks_done, wait_for_event
from support.survival import by_hand, finish, kinds, small_scenario, suspended, whole_trace

pytestmark = pytest.mark.slow

FULL = r"cannot write \S+ \({}\): (free some space|raise the limit on the size of a file .*), or choose another --out"


async def test_short_step_is_reported_once_and_counted_and_queues_stay_short(tmp_path, out, stack, broker_kind):
    step_s, everything = 1e-5, ("droopless/#",)
    async with PrivateBroker(broker_kind, {"all": Rights(everything, everything)}) as broker:
        endpoint, scenario = broker.endpoint("all"), small_scenario(tmp_path, step_s=step_s)
        with pytest.MonkeyPatch.context() as patch:
            for name, value in endpoint.environment().items():
                patch.setenv(name, value)
            launcher = stack.enter_context(background("run", scenario, "--out", out, "--broker", endpoint.url))
        await asyncio.to_thread(wait_for_event, out, "step_too_short")

        async def run_on(ticks):
            target = ticks_done(out) + ticks
            while ticks_done(out) < target:
                assert launcher.poll() is None
                await asyncio.sleep(0.1)

        await run_on(1000)
        processes = [psutil.Process(pid) for pid in (*pids(out).values(), broker.pid, launcher.pid)]
        before = [each.memory_info().rss for each in processes]
        await run_on(3000)
        with suspended(pids(out)["agent-1"]):
            began = time.monotonic()
            async with connected(endpoint, ["droopless/+/measurement/1"]) as (_, received):
                first = ticks_done(out)
                await run_on(3000)
                await eventually(lambda: received)
            queued = sum(type(each) is Measurement and each.tick > first + 500 for _, each in received)
            assert 0 < queued <= 8 + 1 + (time.monotonic() - began) / 0.1  # its backlog, and then only probes
        assert max(each.memory_info().rss - rss for each, rss in zip(processes, before, strict=True)) < 8 << 20
        launcher.terminate()
        output = await asyncio.to_thread(finish, launcher, 130)
    during, _, verdict = " ".join(output.split()).partition("This result is not to be trusted")
    assert during.count("do not keep up") == verdict.count("do not keep up") == 1
    assert Counter(kinds(out))["step_too_short"] == 1
    flags = [line.endswith(",1") for line in (out / "timing.csv").read_text().splitlines()[1:]]
    assert read_summary(out)["timing"]["late_ticks"] == sum(flags) > 0.99 * len(whole_trace(out, step_s)["t_s"])


@pytest.mark.parametrize("mode", ["offline", "lockstep", "realtime"])
def test_full_disk_is_a_clear_error_and_leaves_whole_files(tmp_path, out, mode):
    unshare = [require("unshare"), "--map-root-user", "--mount"]
    (tmp_path / "disk").mkdir()
    mount = "mount -t tmpfs -o size=256k tmpfs disk"
    if subprocess.run([*unshare, *mount.split()], cwd=tmp_path, capture_output=True).returncode:
        command, cause = [], "File too large"  # where namespaces are forbidden
        options = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))}
    else:
        script = f'{mount} && "$@"; status=$?; cp -r disk/run .; exit $status'
        command, cause, options = [*unshare, "sh", "-c", script, "sh"], "No space left on device", {}
    scenario = small_scenario(tmp_path, step_s=0.005, duration_s=60)
    command += [*COMMAND, "run", scenario, "--mode", mode, "--out", "disk/run" if command else "run"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120, **options)
    summary = read_summary(out)
    assert (done.returncode, done.stderr, summary["status"]) == (1, "", "failed")
    assert re.fullmatch(FULL.format(cause), summary["reason"]) and summary["reason"] in " ".join(done.stdout.split())
    assert len(whole_trace(out, 0.005)["t_s"]) > 0 and kinds(out)[-1] == "ended"


def test_disk_that_is_full_from_the_start_is_a_clear_error(tmp_path, out):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    done = droopless("run", small_scenario(tmp_path), "--mode", "lockstep", "--out", out, preexec_fn=limit)
    assert (done.returncode, done.stderr) == (1, "")
    assert "(File too large): raise the limit" in " ".join(done.stdout.split())


def test_plant_on_a_full_disk_dismisses_members_started_by_hand(tmp_path, out, stack, open_broker):
    processes = by_hand(stack, open_broker.url, small_scenario(tmp_path), out, "--mode", "lockstep")
    plant = processes.pop("plant")
    psutil.Process(plant.pid).rlimit(psutil.RLIMIT_FSIZE, (200_000, 200_000))
    assert re.search(FULL.format("File too large"), finish(plant, 1))
    for process in processes.values():
        finish(process, 0)
