"""Regenerates the tables of docs/study.md and the pictures in docs/images. It needs the extra `figures`."""

import argparse
import io
import math
import re
import tempfile
import tomllib
from dataclasses import dataclass
from pathlib import Path
from statistics import median

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from droopless.lab import certify, export_figures, load_run, load_scenario, run, sweep

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
NAMES = {"ieee14": "14-bus grid", "feeder": "Baran-Wu feeder"}
STYLES = {
    "consensus": ("#0072B2", "o"),
    "guarded": ("#D55E00", "s"),
    "droop": ("#CC79A7", "v"),
    "dapi": ("#009E73", "^"),
}
SMALL = 1e-3  # of the scenario's load step, so that nothing clips and the operating point stays
FLOOR = 1e-10  # a smaller swing is lost in the trace's last digits
LARGE = 0.05  # a swing this large has grown from the small step, even if clipping now holds it
SOFTER = {"droop_hz": 0.01, "droop_pu": 0.001}  # a tenth of the baselines' defaults


@dataclass(frozen=True)
class Plan:
    grids: tuple[str, ...] = tuple(NAMES)
    laws: tuple[str, ...] = tuple(STYLES)
    delays_s: tuple[float, ...] = (0, 0.1, 0.2, 0.3, 0.4, 0.6)
    losses: tuple[float, ...] = (0.3, 0.6, 0.9)
    seeds: int = 3
    ladder_s: tuple[float, ...] = (0, 0.2, 0.4, 0.6, 1, 2)
    probe_s: float = 60.0


@dataclass(frozen=True)
class Margin:
    growth_per_s: dict[float, float]  # by delay; inf if already large, -inf if it died away

    @property
    def grows_at_s(self):
        return min((delay_s for delay_s, rate in self.growth_per_s.items() if rate > 0), default=math.inf)

    @property
    def decays_at_s(self):
        return max((delay_s for delay_s in self.growth_per_s if delay_s < self.grows_at_s), default=None)


@dataclass(frozen=True)
class Findings:
    predicted_s: float
    margins: dict[str, Margin]
    by_delay: list[dict]
    by_loss: list[dict]
    by_level: list[dict]  # guarded at the highest loss, without its level control
    softer: list[dict]  # the baselines that are unstable without delay, again with SOFTER


def growth_per_s(trace):
    """How fast the swing of the shares grows from the middle third of a run to the last."""
    if trace.summary.status == "collapsed":
        return math.inf
    if trace.summary.status != "completed":
        raise RuntimeError(f"a run {trace.summary.status}: {trace.summary.reason}")
    thirds = np.array_split(np.hstack([trace.p_share, trace.q_share]), 3)
    middle, last = (np.ptp(third, axis=0).max() for third in thirds[1:])
    if last > LARGE or last < FLOOR:
        return math.inf if last > LARGE else -math.inf
    return math.log(last / middle) / (trace.t_s[-1] / 3)


def measure_margin(path, law, plan):
    """Climbs the ladder until a small disturbance grows, then bisects to one step. It never sees the prediction."""
    written, rates = tomllib.loads(path.read_text()), {}
    small = {f"event.1.{key}": SMALL * written["event"][0][key] for key in ("p_mw", "q_mvar")}
    # Loaded first and changed after, so that the gains stay those of the scenario as it is written.
    scenario = load_scenario(load_scenario(path), small | {"duration_s": plan.probe_s})

    def grows(delay_s):
        changed = load_scenario(scenario, {"control.law": law, "network.delay_s": delay_s})
        with tempfile.TemporaryDirectory() as folder:
            rates[delay_s] = growth_per_s(load_run(run(changed, mode="offline", out=folder).folder))
        return rates[delay_s] > 0

    margin, step_s = Margin(rates), written["step_s"]
    ladder_s = plan.ladder_s if law != "droop" else (plan.ladder_s[0], plan.ladder_s[-1])  # it uses no link
    if any(map(grows, ladder_s)) and margin.decays_at_s is not None:
        while (steps := round((margin.grows_at_s - margin.decays_at_s) / step_s)) > 1:
            grows(round(margin.decays_at_s + steps // 2 * step_s, 9))
    return margin


def measure(grid, plan, out):
    path = HERE / f"{grid}.toml"

    def rows(name, laws, vary, seeds=1):
        return sweep(path, out / f"{grid}-{name}", vary={"control.law": laws} | vary, seeds=seeds, overwrite=True).rows

    margins = {law: measure_margin(path, law, plan) for law in plan.laws}
    unstable = [law for law in ("droop", "dapi") if law in margins and margins[law].grows_at_s == 0]
    softer = {f"control.parameters.{key}": [value] for key, value in SOFTER.items()}
    no_level = {"network.loss": plan.losses[-1:], "control.parameters.level_rate_per_s": [0.0]}
    return Findings(
        certify(path)["delay_margin"].value,
        margins,
        rows("delay", plan.laws, {"network.delay_s": plan.delays_s}),
        rows("loss", plan.laws, {"network.loss": plan.losses}, plan.seeds),
        rows("level", ["guarded"], no_level, plan.seeds),
        rows("softer", unstable, softer) if unstable else [],
    )


def settling(rows, law, key):
    """The settling times of each value of the key. A run that did not settle is infinitely slow."""
    times = {}
    for row in rows:
        if row["control.law"] == law:
            times.setdefault(row[key], []).append(math.inf if row["settling_s"] is None else row["settling_s"])
    return times


def save(image, path):
    """At most 1600 px wide, in a palette: a fraction of the size."""
    with Image.open(image) as picture:
        picture.thumbnail((1600, 4000), Image.Resampling.LANCZOS)
        picture.convert("RGB").quantize(128, Image.Quantize.FASTOCTREE).save(path, optimize=True)


def draw(findings, path, panel, x_label, y_label):
    figure = Figure((8, 3.7), layout="constrained")
    row = figure.subplots(1, len(findings), sharey=True, squeeze=False)[0]
    for axes, (grid, found) in zip(row, findings.items(), strict=True):
        panel(axes, found)
        axes.set(title=NAMES[grid], xlabel=x_label)
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="#ececec")
    row[0].set_ylabel(y_label)
    figure.legend(*row[0].get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False)
    figure.savefig(image := io.BytesIO(), dpi=200)
    save(image, path)


def curve(axes, law, points, bottom, top):
    """An infinite value stands alone, in the row at the bottom or the top. Hollow markers let the laws overlap."""
    (colour, marker), (x, y) = STYLES[law], np.array(sorted(points.items())).T
    style = {"color": colour, "marker": marker, "fillstyle": "none", "markersize": 8 if law == "guarded" else 5}
    axes.plot(x, np.where(np.isfinite(y), y, np.nan), label=law, linewidth=1.2, **style)
    axes.plot(x[np.isinf(y)], np.where(y[np.isinf(y)] > 0, top, bottom), linestyle="", **style)


def mark_prediction(axes, found):
    if math.isfinite(found.predicted_s):
        axes.axvline(found.predicted_s, color="#333333", linestyle="--", linewidth=1, label="predicted margin")
    else:
        axes.text(0.98, 0.8, "predicted margin: unbounded", transform=axes.transAxes, ha="right")


def growth_panel(axes, found):
    for law, margin in found.margins.items():
        curve(axes, law, margin.growth_per_s, -4, 1)
    mark_prediction(axes, found)
    axes.axhline(0, color="#333333", linewidth=0.8)
    axes.set_yscale("symlog", linthresh=0.01)
    axes.set_yticks([-4, -1, -0.1, -0.01, 0, 0.01, 0.1, 1], ["died away", -1, -0.1, -0.01, 0, 0.01, 0.1, "grew large"])
    axes.set_ylim(-8, 2)
    axes.set_xscale("symlog", linthresh=0.6, linscale=1.2)  # more room for the short delays
    axes.set_xticks(ticks := [0, 0.2, 0.4, 0.6, 1, 2], ticks)
    axes.set_xlim(-0.04, 2.3)


def settling_panel(axes, found, rows, key):
    for law in found.margins:
        times = settling(rows, law, key)
        curve(axes, law, {x: median(each) for x, each in times.items()}, 0, 40)
        for x, each in times.items():
            axes.vlines(x, min(*each, 40), min(max(each), 40), color=STYLES[law][0], linewidth=1)
    axes.set_yscale("log")
    axes.set_yticks([0.3, 1, 3, 10, 40], [0.3, 1, 3, 10, "not settled"])
    axes.minorticks_off()


def delay_panel(axes, found):
    settling_panel(axes, found, found.by_delay, "network.delay_s")
    mark_prediction(axes, found)


def loss_panel(axes, found):
    lossless = [row | {"network.loss": 0} for row in found.by_delay if row["network.delay_s"] == 0]
    settling_panel(axes, found, lossless + found.by_loss, "network.loss")


def table(head, rows):
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in (head, ["---"] * len(head), *rows))


def seconds(value):
    return f"{value:.2f}" if value is not None and math.isfinite(value) else "—"


def margin_row(found, law):
    margin = found.margins[law]
    predicted = f"{found.predicted_s:g} s" if math.isfinite(found.predicted_s) else "unbounded"
    measured = [
        "none" if delay_s is None or math.isinf(delay_s) else f"{delay_s:g} s"
        for delay_s in (margin.decays_at_s, margin.grows_at_s)
    ]
    return [predicted if law in ("consensus", "guarded") else "not covered", *measured]


def settling_row(rows, law, key):
    """A star marks a settling time whose run, or one of whose runs, missed another objective."""
    missed = {row[key] for row in rows if row["control.law"] == law and not row["met"]}
    middles = {x: median(each) for x, each in settling(rows, law, key).items()}
    return [seconds(y) + "\\*" * (x in missed and math.isfinite(y)) for x, y in middles.items()]


def end_row(row):
    finals = (row[f"final_{name}"] for name in ("active_error", "reactive_error", "frequency_offset_hz"))
    return [seconds(row["settling_s"]), *("—" if x is None else f"{x:.3f}" for x in finals)]


def tables(findings, plan):
    def by_law(head, cells):
        rows = [[NAMES[grid], f"`{law}`", *cells(x, law)] for grid, x in findings.items() for law in plan.laws]
        return table(["Grid", "Law", *head], rows)

    baselines = [
        [NAMES[grid], f"`{row['control.law']}`", name, *end_row(row)]
        for grid, found in findings.items()
        for name, rows in (("default", found.by_delay), ("a tenth", found.softer))
        for row in rows
        if row["control.law"] in ("droop", "dapi") and not row.get("network.delay_s")
    ]
    levels = [
        [NAMES[grid], name, *map(seconds, settling(rows, "guarded", "network.loss")[plan.losses[-1]])]
        for grid, found in findings.items()
        for name, rows in (("on", found.by_loss), ("off", found.by_level))
    ]
    ends = ["Settling (s)", "Active error", "Reactive error", "Frequency offset (Hz)"]
    return {
        "margins": by_law(["Predicted margin", "Decays up to", "Grows at"], margin_row),
        "delay": by_law(
            [f"{x:g} s" for x in plan.delays_s], lambda x, law: settling_row(x.by_delay, law, "network.delay_s")
        ),
        "loss": by_law(
            [f"{100 * x:g} %" for x in plan.losses], lambda x, law: settling_row(x.by_loss, law, "network.loss")
        ),
        "level": table(["Grid", "Level control", *(f"Seed {seed}" for seed in range(plan.seeds))], levels),
        "baselines": table(["Grid", "Law", "Droops", *ends], baselines),
    }


def publish(findings, plan, docs):
    """Draws the figures, and replaces each marked table of study.md."""
    images = docs / "images"
    images.mkdir(parents=True, exist_ok=True)
    draw(findings, images / "study-margin.png", growth_panel, "Delay (s)", "Growth of a small disturbance (1/s)")
    draw(findings, images / "study-delay.png", delay_panel, "Delay (s)", "Settling time (s)")
    draw(findings, images / "study-loss.png", loss_panel, "Fraction of shares lost", "Settling time (s)")
    text = (ROOT / "docs" / "study.md").read_text(encoding="utf-8")
    for name, content in tables(findings, plan).items():
        before, _, after = re.split(rf"(?s)(<!-- {name} -->.*?<!-- end -->)", text)
        text = f"{before}<!-- {name} -->\n\n{content}\n\n<!-- end -->{after}"
    (docs / "study.md").write_text(text, encoding="utf-8")


def draw_demo(out, docs):
    result = run("demo", mode="lockstep", out=out / "demo", overwrite=True)
    if result.summary.status != "completed":
        raise RuntimeError(f"the demo {result.summary.status}: {result.summary.reason}")
    export_figures(result.folder, out / "demo-figures", "png")
    save(out / "demo-figures" / "overview.png", docs / "images" / "demo.png")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--out", type=Path, default=ROOT / "runs" / "study", help="for the sweeps; replaces earlier ones"
    )
    parser.add_argument("--docs", type=Path, default=ROOT / "docs", help="for study.md and images/")
    options, plan, findings = parser.parse_args(), Plan(), {}
    for grid in plan.grids:
        print(f"measuring the {NAMES[grid]}", flush=True)
        findings[grid] = measure(grid, plan, options.out)
    publish(findings, plan, options.docs)
    draw_demo(options.out, options.docs)
    print(f"wrote {options.docs / 'study.md'} and its images; the sweeps are in {options.out}")


if __name__ == "__main__":
    main()
