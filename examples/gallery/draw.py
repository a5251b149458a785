"""Runs the examples offline, and draws the pictures of docs/gallery.md. It needs the extra `figures`."""

import argparse
import io
import tempfile
import tomllib
from pathlib import Path

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure
from PIL import Image

from droopless.lab import load_run, load_scenario, run

EXAMPLES = Path(__file__).resolve().parents[1]
SCENARIOS = {path.stem: path for path in sorted([*EXAMPLES.glob("*.toml"), *EXAMPLES.glob("experiments/*.toml")])}
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00")  # as in the reports
COMPARED = ({"color": "black"}, {"color": "#AAAAAA", "linewidth": 3, "zorder": 1})  # the example, and a variant
RING = [[1, 2], [2, 3], [3, 8], [8, 6], [6, 1]]
LIMIT = {"color": "#333333", "linestyle": "--", "linewidth": 0.8}
SETTINGS = {
    "font.size": 9,
    "lines.linewidth": 1.3,
    "axes.formatter.useoffset": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.xmargin": 0,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "legend.columnspacing": 1,
    "legend.handlelength": 1.5,
}
PICTURES = {}


def picture(draw):
    """Registers the function that draws the example of its name on two axes."""
    PICTURES[draw.__name__.replace("_", "-")] = draw
    return draw


def play(name, changes=None):
    with tempfile.TemporaryDirectory() as folder:
        run(load_scenario(SCENARIOS[name], changes), mode="offline", out=folder, report=False)
        return load_run(folder)


def each_inverter(axes, played, values, label, *, legend=True):
    for column, bus in enumerate(played.inverters):
        axes.plot(played.t_s, values[:, column], color=COLOURS[column], label=f"inverter {bus}" if legend else None)
    axes.set_ylabel(label)


def shares(left, right, played):
    each_inverter(left, played, played.p_share, "Active share, P / P*")
    each_inverter(right, played, played.q_share, "Reactive share, Q / Q*", legend=False)


def errors(axes, runs):
    """The larger of the two sharing errors, for each run by its label."""
    for (label, played), pen in zip(runs.items(), COMPARED, strict=True):
        error = np.maximum(np.ptp(played.p_share, axis=1), np.ptp(played.q_share, axis=1))
        axes.semilogy(played.t_s, np.maximum(error, 1e-5), label=label, **pen)
    axes.axhline(0.01, **LIMIT)
    axes.set_ylabel("Sharing error")


def sent(played):
    return f"{played.summary.messages.sent:,} sent"


def terminal_voltages(played):
    return np.column_stack([played[f"v_pu_{bus}"] for bus in played.inverters])


@picture
def switch_on(left, right, played):
    shares(left, right, played)
    return 0, 5


@picture
def pinned(left, right, played):
    each_inverter(left, played, played.f_hz, "Frequency (Hz)")
    each_inverter(right, played, played.e_pu, "Source voltage (p.u.)", legend=False)
    return 0.8, 1.8


@picture
def retuning(left, right, played):
    each_inverter(left, played, played.p_share, "Active share, P / P*")
    each_inverter(right, played, played.f_hz, "Frequency (Hz)", legend=False)


@picture
def directed_graph(left, right, played):
    each_inverter(left, played, played.p_share, "Active share, P / P*")
    each_inverter(right, played, terminal_voltages(played), "Bus voltage (p.u.)", legend=False)
    return 0.5, 3


@picture
def weighted_graph(left, right, played):
    each_inverter(left, played, played.p_share, "Active share, P / P*")
    errors(right, {"weights of 2 and 3": played, "weights of 1": play("weighted-graph", {"network.links": RING})})
    return 0, 10


@picture
def switching_graph(left, right, played):
    shares(left, right, played)
    return 0, 7


@picture
def slow_messages(left, right, played):
    each_inverter(left, played, played.p_share, "Active share, P / P*")
    always = play("slow-messages", {"network.period_s": 0.0})
    errors(right, {f"every 100 ms: {sent(played)}": played, f"every tick: {sent(always)}": always})
    return 0, 7


@picture
def event_triggered(left, right, played):
    each_inverter(left, played, played.p_share, "Active share, P / P*")
    always = play("event-triggered", {"network.threshold": 0.0})
    errors(right, {f"threshold: {sent(played)}": played, f"every tick: {sent(always)}": always})


@picture
def own_trigger(left, right, played):
    each_inverter(left, played, played.p_share, "Active share, P / P*")
    sends = played.signals["moved"] >= played.signals["allowed"]
    right.eventplot([played.t_s[column] for column in sends.T], colors=COLOURS, linelengths=0.7, linewidths=0.8)
    right.set(yticks=range(len(played.inverters)), yticklabels=played.inverters, ylabel="Bulletins sent by inverter")
    return 0.5, 3


@picture
def delay_wave(left, right, played):
    network = tomllib.loads(SCENARIOS["delay-wave"].read_text("utf-8"))["network"]
    wave_s = network["delay_amplitude_s"] * np.sin(2 * np.pi * played.t_s / network["delay_period_s"])
    left.plot(played.t_s, network["delay_s"] + wave_s, color="black")
    left.set(ylabel="Delay, as set (s)", ylim=(0, None))
    each_inverter(right, played, played.p_share, "Active share, P / P*")
    return 0, 6


@picture
def delay_file(left, right, played):
    time_s, delay_ms = np.loadtxt(EXAMPLES / "experiments" / "delays.csv", delimiter=",", skiprows=1).T
    left.stairs(delay_ms, [*time_s, played.t_s[-1]], color="black", baseline=None, linewidth=1.3)
    left.set(ylabel="Delay in the file (ms)", ylim=(0, None))
    each_inverter(right, played, played.p_share, "Active share, P / P*")
    return 0, 8


@picture
def denial_of_service(left, right, played):
    each_inverter(left, played, played.p_share, "Active share, P / P*")
    errors(right, {"under attack": played, "sound links": play("denial-of-service", {"event.1.times": 1})})
    for axes in (left, right):
        for start_s in range(1, 16):
            axes.axvspan(start_s, start_s + 0.7, color="#EEEEEE", linewidth=0, zorder=0)
    return 0, 8


@picture
def own_signals(left, right, played):
    each_inverter(left, played, played.signals["disagreement_p"], "disagreement_p")
    each_inverter(right, played, played.signals["disagreement_q"], "disagreement_q", legend=False)
    return 0.8, 1.8


@picture
def event_figures(left, right, played):
    step = played.summary.events[-1]
    each_inverter(left, played, played.f_hz, "Frequency (Hz)")
    left.axhline(step.frequency_nadir_hz, label=f"nadir, {step.frequency_nadir_hz:.3f} Hz", **LIMIT)
    settled = f"settled after {step.frequency_settling_s:g} s"
    left.axvline(step.at_s + step.frequency_settling_s, label=settled, **LIMIT | {"linestyle": "-."})
    each_inverter(right, played, played.p_share, "Active share, P / P*", legend=False)


@picture
def drifting_clocks(left, right, played):
    runs = {"driftless": played, "consensus": play("drifting-clocks", {"control.law": "consensus"})}
    errors(left, runs)
    for each, pen in zip(runs.values(), COMPARED, strict=True):
        right.plot(each.t_s, each.v_pu.mean(axis=1), **pen)
    right.set_ylabel("Mean bus voltage (p.u.)")


@picture
def short_circuit(left, right, played):
    each_inverter(left, played, played.i_pu, "Current (p.u. of rating)")
    left.axhline(played.summary.inverters[0].current_limit_pu, label="limit", **LIMIT)
    each_inverter(right, played, terminal_voltages(played), "Bus voltage (p.u.)", legend=False)
    return 0, 5.5


@picture
def line_dynamics(left, right, played):
    phasor = play("line-dynamics", {"plant.model": "phasor"})
    right.sharey(left)
    each_inverter(left, played, 1e3 * played.p_mw, "Power, dynamic plant (kW)")
    each_inverter(right, phasor, 1e3 * phasor.p_mw, "Power, phasor plant (kW)", legend=False)


@picture
def plug_and_play(left, right, played):
    each_inverter(left, played, played.p_mw, "Active power (MW)")
    each_inverter(right, played, played.p_share, "Active share, P / P*", legend=False)


@picture
def partition(left, right, played):
    alone = play("partition", {"tertiary.enabled": False})
    right.sharey(left)
    each_inverter(left, played, played.p_share, "P / P*, with the coordinator")
    each_inverter(right, alone, alone.p_share, "P / P*, without it", legend=False)
    return 0, 25


@picture
def islanding(left, right, played):
    shares(left, right, played)


@picture
def false_data(left, right, played):
    each_inverter(left, played, played.p_share, "Active share, P / P*")
    each_inverter(right, played, terminal_voltages(played), "Bus voltage (p.u.)", legend=False)


@picture
def profile(left, right, played):
    each_inverter(left, played, 1e3 * played.p_mw, "Active power (kW)")
    each_inverter(right, played, terminal_voltages(played), "Bus voltage (p.u.)", legend=False)


def draw(name, folder):
    """A picture's function may return the span of time to show."""
    played, drawn = play(name), io.BytesIO()
    with rc_context(SETTINGS):
        figure = Figure((8, 3), dpi=110, layout="constrained")
        left, right = figure.subplots(1, 2, sharex=True)
        span_s = PICTURES[name](left, right, played) or played.t_s[[0, -1]]
        for axes in (left, right):
            axes.set(xlabel="Time (s)", xlim=span_s)
            if axes.get_legend_handles_labels()[1]:
                axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, borderaxespad=0)
        figure.savefig(drawn, format="png")
    small = Image.open(drawn).convert("RGB").quantize(256, Image.Quantize.MEDIANCUT, dither=Image.Dither.NONE)
    small.save(folder / f"{name}.png", optimize=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="EXAMPLE", help="such as pinned; all of them by default")
    parser.add_argument("--out", type=Path, default=EXAMPLES.parent / "docs" / "images" / "gallery")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.names if name not in PICTURES]:
        parser.error(f"there is no example {unknown[0]!r}: choose from {', '.join(PICTURES)}")
    arguments.out.mkdir(parents=True, exist_ok=True)
    for name in arguments.names or PICTURES:
        draw(name, arguments.out)
        print(arguments.out / f"{name}.png")


if __name__ == "__main__":
    main()
