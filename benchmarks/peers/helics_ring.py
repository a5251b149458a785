"""Lockstep ring on HELICS: one process per federate, zmq core on loopback.

    python helics_ring.py N TICKS [--exchange values|messages] [--timing global|distributed]

The workload of mqtt_ring.py. The plant acts at whole times and the agents half a
tick later. Neighbours talk through publications (values) or targeted endpoints
(messages). Global timing is not HELICS's default, but is faster here.
The last line is ticks/s.

Needs helics.
"""

import argparse
import multiprocessing
import struct
import subprocess
import time
from pathlib import Path

import helics as h
from workload import TIME_LIMIT, WARMUP, control, end_processes, neighbours

LOOPBACK = "--local_interface=tcp://127.0.0.1"
PORT = 23404  # the broker's; cores take ports above it
DOUBLE = h.HELICS_DATA_TYPE_DOUBLE


def federate(name, offset):
    info = h.helicsCreateFederateInfo()
    h.helicsFederateInfoSetCoreTypeFromString(info, "zmq")
    h.helicsFederateInfoSetCoreInitString(
        info,
        f"--federates=1 --broker_address=tcp://127.0.0.1 --brokerport={PORT} "
        f"{LOOPBACK} --timeout={TIME_LIMIT}s --networktimeout=30s --loglevel=error",
    )
    h.helicsFederateInfoSetTimeProperty(info, h.HELICS_PROPERTY_TIME_PERIOD, 1.0)
    h.helicsFederateInfoSetTimeProperty(info, h.HELICS_PROPERTY_TIME_OFFSET, offset)
    h.helicsFederateInfoSetFlagOption(info, h.HELICS_FLAG_UNINTERRUPTIBLE, True)
    return h.helicsCreateCombinationFederate(name, info)


def publication(fed, name):
    return h.helicsFederateRegisterGlobalPublication(fed, name, DOUBLE, "")


def subscription(fed, name):
    sub = h.helicsFederateRegisterSubscription(fed, name, "")
    h.helicsInputSetDefaultDouble(sub, 0.0)
    return sub


def value_links(fed, args, i):
    out = publication(fed, f"out{i}")
    subs = [subscription(fed, f"out{j}") for j in neighbours(i, args.n)]
    return (
        lambda x: h.helicsPublicationPublishDouble(out, x),
        lambda: [h.helicsInputGetDouble(sub) for sub in subs],
    )


def message_links(fed, args, i):
    endpoint = h.helicsFederateRegisterGlobalTargetedEndpoint(fed, f"link{i}", "")
    for j in neighbours(i, args.n):
        h.helicsEndpointAddDestinationTarget(endpoint, f"link{j}")

    def receive():
        count = h.helicsEndpointPendingMessageCount(endpoint)
        messages = [h.helicsEndpointGetMessage(endpoint) for _ in range(count)]
        return [struct.unpack("d", h.helicsMessageGetBytes(m))[0] for m in messages]

    return lambda x: h.helicsEndpointSendBytes(endpoint, struct.pack("d", x)), receive


def agent(args, i):
    fed = federate(f"agent{i}", offset=0.5)
    measurement, setpoint = subscription(fed, f"meas{i}"), publication(fed, f"set{i}")
    send, receive = (value_links if args.exchange == "values" else message_links)(fed, args, i)
    h.helicsFederateEnterExecutingMode(fed)
    x = 0.0
    for tick in range(WARMUP + args.ticks):
        h.helicsFederateRequestTime(fed, tick + 1.5)
        x = control(x, h.helicsInputGetDouble(measurement), receive())
        send(x)
        h.helicsPublicationPublishDouble(setpoint, x)
    h.helicsFederateDisconnect(fed)


def plant(args, result):
    fed = federate("plant", offset=0.0)
    measurements = [publication(fed, f"meas{i}") for i in range(args.n)]
    setpoints = [subscription(fed, f"set{i}") for i in range(args.n)]
    h.helicsFederateEnterExecutingMode(fed)
    h.helicsFederateRequestTime(fed, 1.0)
    y = [float(i) for i in range(args.n)]
    for tick in range(WARMUP + args.ticks):
        if tick == WARMUP:
            start = time.perf_counter()
        for pub, value in zip(measurements, y, strict=True):
            h.helicsPublicationPublishDouble(pub, value)
        h.helicsFederateRequestTime(fed, tick + 2.0)
        y = [0.9 * a + 0.1 * h.helicsInputGetDouble(sub) for a, sub in zip(y, setpoints, strict=True)]
    result.send((sum(v * v for v in y), args.ticks / (time.perf_counter() - start)))
    h.helicsFederateDisconnect(fed)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("n", type=int)
    parser.add_argument("ticks", type=int)
    parser.add_argument("--exchange", choices=["values", "messages"], default="values")
    parser.add_argument("--timing", choices=["distributed", "global"], default="global")
    args = parser.parse_args()
    if args.n < 3 or args.ticks < 1:
        parser.error("needs N >= 3 and TICKS >= 1")

    context = multiprocessing.get_context("spawn")
    reader, writer = context.Pipe(duplex=False)
    program = Path(h.__file__).parent / "install" / "bin" / "helics_broker"
    options = ["--coretype=zmq", f"--federates={args.n + 1}", f"--port={PORT}", LOOPBACK]
    if args.timing == "global":
        options.append("--globaltime")  # the broker grants time, not each federate's own coordinator
    broker = subprocess.Popen([program, *options, "--loglevel=error"])
    try:
        context.Process(target=plant, args=(args, writer), daemon=True).start()
        for i in range(args.n):
            context.Process(target=agent, args=(args, i), daemon=True).start()
        if not reader.poll(TIME_LIMIT):
            raise SystemExit("the federation did not finish")
        checksum, rate = reader.recv()
        broker.wait(30)  # it exits once every federate has disconnected
    finally:
        end_processes(broker)
    print(f"checksum {checksum:.6f}\n{rate:.1f}")


if __name__ == "__main__":
    main()
