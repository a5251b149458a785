// The diagram's three kinds of shape. Each is placed when the view moves, and shown anew for each frame.

/** @import { Frame, Point, Run } from "./types.js" */
import { seriesStyle, voltageColours } from "./colours.js";
import { clamp, flag, set, svg, write } from "./dom.js";
import { arc, distance, pair } from "./geometry.js";

const ORIGIN = { x: 0, y: 0 };
const ARROW = "M-4 -4.5L5 0L-4 4.5Z";
const BOLT = "M3 -13L-7 2H-1L-3 13L7 -3H1Z";
/** @type {Record<string, string>} */
export const BADGES = {
  down: "M-3 -3L3 3M3 -3L-3 3",
  lying: "M0 -4V1M0 3.8V4",
  lossy: "M-3.6 0h0.2M-0.1 0h0.2M3.4 0h0.2",
  slow: "M0 -4V0H3",
  up: "",
};

export class LineShape {
  reach = svg("path", { class: "reach" });
  stroke = svg("path", { class: "stroke" });
  arrow = svg("path", { class: "arrow", d: ARROW });
  group = svg("g", { class: "part line" }, this.reach, this.stroke, this.arrow);
  curve = arc(ORIGIN, ORIGIN, 0);
  radius = 0;

  /** @param {Point} a @param {Point} b @param {number} circuit @param {number} radius of a bus */
  place(a, b, circuit, radius) {
    const side = circuit % 2 ? -1 : 1;
    this.curve = arc(a, b, side * Math.floor(circuit / 2) * radius);
    this.radius = radius;
    for (const path of [this.reach, this.stroke]) set(path, { d: this.curve.path });
  }

  /** @param {number} flow as a part of the largest @param {boolean} open @param {boolean} dead */
  show(flow, open, dead) {
    const width = Math.round(4 * (1.2 + clamp(0.4 * this.radius, 1.8, 4.5) * Math.sqrt(Math.abs(flow)))) / 4;
    const roomy = this.curve.length > 3 * this.radius + 14 && Math.abs(flow) > 1e-4;
    const turn = this.curve.degrees(0.5) + (flow < 0 ? 180 : 0);
    const size = roomy ? 0.6 + width / 6 : 0;
    flag(this.group, { open, dead });
    set(this.stroke, { "stroke-width": open ? 1.6 : width });
    set(this.arrow, { transform: `translate(${pair(this.curve.at(0.5))})rotate(${turn.toFixed(0)})scale(${size})` });
  }
}

export class LinkShape {
  reach = svg("path", { class: "reach" });
  stroke = svg("path", { class: "stroke" });
  arrow = svg("path", { class: "arrow" });
  sign = svg("path");
  badge = svg("g", { class: "badge" }, svg("circle", { r: 8 }), this.sign);
  group = svg("g", { class: "part link" }, this.reach, this.stroke, this.arrow, this.badge);
  curve = arc(ORIGIN, ORIGIN, 0);

  /**
   * A link is bent, so that it hides no line, and to the side on which it keeps furthest from `avoided`.
   * @param {Point} a @param {Point} b @param {boolean} oneWay @param {Point[]} avoided
   */
  place(a, b, oneWay, avoided) {
    const bulge = Math.min(0.2 * distance(a, b), 16 + 0.11 * distance(a, b));
    const [left, right] = [arc(a, b, bulge), arc(a, b, -bulge)];
    /** @param {typeof left} curve */
    const crowding = (curve) =>
      [0.3, 0.5, 0.7].reduce(
        (sum, along) => avoided.reduce((more, point) => more + (distance(point, curve.at(along)) + 1) ** -2, sum),
        0,
      );
    const curve = crowding(left) <= crowding(right) ? left : right;
    const size = clamp(curve.length / 60, 0.6, 1.2);
    this.curve = curve;
    for (const path of [this.reach, this.stroke]) set(path, { d: curve.path });
    set(this.badge, { transform: `translate(${pair(curve.at(0.5))})` });
    const transform = `translate(${pair(curve.at(0.68))})rotate(${curve.degrees(0.68)})scale(${size})`;
    if (oneWay) set(this.arrow, { d: ARROW, transform });
  }

  /**
   * @param {string} condition
   * @param {boolean} idle if one of its inverters is out
   * @param {boolean} common if so many links are in this condition that badges would bury the grid
   */
  show(condition, idle, common) {
    for (const each of Object.keys(BADGES)) this.group.classList.toggle(each, each === condition);
    flag(this.group, { idle, common });
    set(this.sign, { d: BADGES[condition] });
  }
}

/** A bus, with a ring around it if it has an inverter. The ring fills as the inverter is loaded. */
export class NodeShape {
  reach = svg("circle", { class: "reach" });
  track = svg("circle", { class: "track" });
  gauge = svg("circle", { class: "gauge", pathLength: 100, transform: "rotate(-90)" });
  disc = svg("circle", { class: "disc" });
  number = svg("text", { class: "number" });
  group = svg("g", { class: "part node" });
  outer = 0;

  /** @param {Run} run @param {number} bus its index @param {number} inverter its index, or −1 */
  constructor(run, bus, inverter) {
    this.run = run;
    this.bus = bus;
    this.inverter = inverter;
    const ring = inverter < 0 ? [] : [this.track, this.gauge];
    const bolt = svg("path", { class: "bolt", d: BOLT });
    this.group.append(this.reach, ...ring, this.disc, this.number, bolt);
    if (inverter >= 0 && run.named) this.group.style.setProperty("--colour", seriesStyle(inverter).colour);
  }

  /** @param {Point} point @param {number} radius @param {number} ring its width */
  place(point, radius, ring) {
    const name = String(this.run.buses[this.bus]);
    const size = Math.min(12, (3.1 * radius) / Math.max(name.length, 2.4));
    const ringRadius = radius + 0.9 * ring;
    this.outer = this.inverter < 0 ? radius : ringRadius + ring / 2;
    set(this.group, { transform: `translate(${pair(point)})` });
    set(this.reach, { r: this.outer });
    set(this.disc, { r: radius });
    for (const circle of [this.track, this.gauge]) set(circle, { r: ringRadius });
    write(this.number, size >= 8 ? name : "");
    this.number.style.fontSize = `${size}px`;
  }

  /** @param {Frame} frame @param {boolean} shorted @param {boolean} astray if its shares are not the others' */
  show({ values, agentless }, shorted, astray) {
    const voltage = values.v_pu[this.bus];
    const [low, high] = this.run.band_pu;
    const colours = voltage === null ? null : voltageColours(voltage, this.run.band_pu);
    this.disc.style.fill = colours?.fill ?? "var(--card)";
    this.number.style.fill = colours?.ink ?? "var(--soft)";
    flag(this.group, { shorted, dark: !colours, outside: voltage !== null && (voltage < low || voltage > high) });
    if (this.inverter < 0) return;
    const loading = Math.round(100 * (values.loading[this.inverter] ?? 0));
    const offline = !values.online[this.inverter];
    flag(this.group, { offline, astray, agentless: agentless.includes(this.run.buses[this.bus]) });
    set(this.gauge, { "stroke-dasharray": `${loading} 100` });
  }
}
