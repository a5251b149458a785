// The plots: a curve for each inverter if they are few, and the range of all, against the limits.

/** @import { History } from "./history.js" */
/** @import { Entry, Frame, PlotSpec, Run } from "./types.js" */
import { Chart, LEFT_PX, RIGHT_PX } from "./chart.js";
import { resolved, seriesStyle } from "./colours.js";
import { byId, html, set, write } from "./dom.js";
import { fixed, range } from "./format.js";

const LEAST_HEIGHT = 0.04; // of a plot's range, so that rounding does not look like motion
const TAG_PX = 26;
const MANY_MARKS = 20;

export class Plots {
  /** @type {[number, number]} */
  #ticks = [0, 1];

  /** @param {Run} run @param {(tick: number) => void} seek */
  constructor(run, seek) {
    this.run = run;
    this.members = run.named ? run.inverters.length : 0;
    this.panels = run.plots.map((spec) => {
      const canvas = html("canvas", { role: "img", "aria-label": spec.title });
      const reading = html("span");
      const unit = spec.axis.match(/\((.*)\)/)?.[1] ?? spec.axis;
      const caption = html("figcaption", {}, html("span", {}, html("b", {}, spec.title), ` ${unit}`), reading);
      /** @param {PointerEvent} event */
      const point = ({ buttons, offsetX }) => {
        const along = (offsetX - LEFT_PX) / (canvas.clientWidth - LEFT_PX - RIGHT_PX);
        if (buttons === 1) seek(Math.round(this.#ticks[0] + along * (this.#ticks[1] - this.#ticks[0])));
      };
      canvas.addEventListener("pointerdown", point);
      canvas.addEventListener("pointermove", point);
      const figure = html("figure", {}, caption, html("div", { class: "frame" }, canvas));
      return { spec, canvas, reading, figure: set(figure, { "data-quantity": spec.quantity }) };
    });
    byId("plots").replaceChildren(...this.panels.map((panel) => panel.figure));
  }

  /** @param {History} history @param {[number, number]} ticks @param {Entry[]} entries @param {Frame} frame */
  show(history, ticks, entries, frame) {
    this.#ticks = ticks;
    const [edge, soft, ink, wire, bad, accent] = ["edge", "soft", "ink", "wire", "bad", "accent"].map((name) =>
      resolved(`var(--${name})`),
    );
    const styles = Array.from({ length: this.members }, (_, i) => seriesStyle(i));
    const colours = styles.map(({ colour }) => resolved(colour));
    const marks = entries.filter(({ mark, tick }) => mark && tick >= ticks[0] && tick <= ticks[1]);
    for (const [number, { spec, canvas, reading }] of this.panels.entries()) {
      const first = number * (2 + this.members); // the lowest, the highest, and then each member
      const bands = history.stretches(first, first + 1);
      const chart = new Chart(canvas, ticks, heightOf(spec, bands), number === this.panels.length - 1);
      chart.axes(this.run.step_s, edge, soft);
      for (const { tick } of marks) chart.upright(tick, marks.length > MANY_MARKS ? edge : wire, [2, 3]);
      for (const band of this.members && spec.of === "inverter" ? [] : bands) {
        chart.band(band, this.members ? wire : accent, !this.members);
      }
      for (const limit of spec.limits) chart.level(limit, bad, [6, 4]);
      for (const [i, { dashes }] of styles.entries()) {
        for (const stretch of history.stretches(first + 2 + i)) chart.curve(stretch, colours[i], dashes);
      }
      chart.upright(frame.tick, ink);
      let taggedAt = Number.NEGATIVE_INFINITY;
      for (const { tick, mark } of number ? [] : marks) {
        if (chart.x(tick) - taggedAt < TAG_PX) continue;
        chart.tag(tick, String(mark), edge, ink);
        taggedAt = chart.x(tick);
      }
      write(reading, readingOf(spec, frame));
    }
  }
}

/** The values that a plot spans. @param {PlotSpec} spec @param {number[][][]} bands @returns {[number, number]} */
function heightOf(spec, bands) {
  const [low, high] = range([...spec.limits, ...bands.flat().flatMap((point) => point.slice(1))]) ?? [0, 1];
  const margin = Math.max(0.08 * (high - low), (LEAST_HEIGHT - (high - low)) / 2);
  return [low - margin, high + margin];
}

/** @param {PlotSpec} spec @param {Frame} frame */
function readingOf({ quantity }, frame) {
  const extremes = range(frame.values[quantity]);
  if (!extremes) return "none online";
  const [low, high] = extremes;
  if (quantity.endsWith("_share")) return `${fixed(low, 3)} to ${fixed(high, 3)}, error ${fixed(high - low, 4)}`;
  return `${fixed(low, 4)} to ${fixed(high, 4)}`;
}
