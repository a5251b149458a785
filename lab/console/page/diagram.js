// The one-line diagram, with the communication graph laid over it. Marks grow with the room between them.

/** @import { Camera } from "./camera.js" */
/** @import { Frame, Point, Run, Thing } from "./types.js" */
import { byId, clamp, flag, set, svg } from "./dom.js";
import { median } from "./format.js";
import { distance } from "./geometry.js";
import { Labels } from "./labels.js";
import { LineShape, LinkShape, NodeShape } from "./shapes.js";
import { nameOf } from "./things.js";

const SHARING_TOLERANCE = 0.01;
const MOST_BADGES = 24;
const MOST_TAB_STOPS = 40; // of one kind; beyond it the list above the diagram is quicker
const MOST_AVOIDED = 150; // nodes that links bend away from

export class Diagram {
  labels = new Labels();
  /** @type {Point[]} */
  points = [];

  /** @param {Run} run @param {Camera} camera @param {(thing: Thing) => void} choose */
  constructor(run, camera, choose) {
    this.run = run;
    this.camera = camera;
    this.choose = choose;
    this.nodeOf = new Map(run.buses.map((bus, i) => [bus, run.node_of[i]]));
    this.inverterOf = new Map(run.inverters.map(({ bus }, i) => [bus, i]));
    /** @type {number[]} the index of the bus that stands for each node: its inverter's, or else its first */
    const shown = [];
    for (const [i, bus] of run.buses.entries()) {
      if (this.inverterOf.has(bus) || shown[run.node_of[i]] === undefined) shown[run.node_of[i]] = i;
    }
    this.nodes = shown.map((i) => new NodeShape(run, i, this.inverterOf.get(run.buses[i]) ?? -1));
    this.lines = run.lines.map(() => new LineShape());
    this.links = run.links.map(() => new LinkShape());
    for (const [index, { group }] of this.lines.entries()) this.#offer(group, { kind: "line", index }, this.lines);
    for (const [index, { group }] of this.links.entries()) this.#offer(group, { kind: "link", index }, this.links);
    for (const { group, bus, inverter } of this.nodes) {
      if (inverter < 0) this.#offer(group, { kind: "bus", index: bus }, this.nodes);
      else this.#offer(group, { kind: "inverter", index: inverter }, run.inverters);
    }
    const nodes = this.nodes.toSorted((a, b) => a.inverter - b.inverter);
    // Many links go beneath the lines, which they would otherwise hide from the pointer.
    const wires = this.links.length > MOST_BADGES ? [this.links, this.lines] : [this.lines, this.links];
    const groups = [...wires.flat(), ...nodes, this.labels].map((each) => each.group);
    byId("diagram").replaceChildren(...groups);
  }

  place() {
    const { run } = this;
    const points = this.camera.project(run);
    this.points = points;
    const spacing = median(run.lines.map(({ ends }) => distance(...this.#ends(ends)) || null)) || 100;
    const radius = clamp(0.24 * spacing, 2.2, 13);
    const ring = clamp(0.36 * radius, 1.6, 4.5);
    const many = run.links.length > MOST_BADGES;
    const sizes = {
      "--reach": `${clamp(0.35 * spacing, 5, 14)}px`,
      "--outline": `${clamp(radius / 7, 0.5, 1)}px`,
      "--ring-width": `${ring}px`,
      "--link-width": `${many ? clamp(radius / 7, 0.9, 1.4) : 1.8}px`,
      "--link-opacity": String(clamp(30 / run.links.length, 0.16, 0.9)),
    };
    for (const [name, value] of Object.entries(sizes)) byId("diagram").style.setProperty(name, value);
    for (const [i, node] of this.nodes.entries()) node.place(points[i], radius, ring);
    for (const [i, { ends, circuit }] of run.lines.entries()) {
      this.lines[i].place(...this.#ends(ends), circuit ?? 1, radius);
    }
    const avoided = points.length <= MOST_AVOIDED ? [...points, ...this.lines.map((x) => x.curve.at(0.5))] : [];
    for (const [i, { ends, one_way }] of run.links.entries())
      this.links[i].place(...this.#ends(ends), one_way, avoided);
    this.labels.place(run, this, points, this.camera.size, spacing);
  }

  /** @param {Frame} frame */
  show(frame) {
    const { run } = this;
    const { online, p_share, q_share, v_pu } = frame.values;
    const middles = [median(p_share), median(q_share)];
    const shorted = new Set(frame.shorted.map((bus) => this.nodeOf.get(bus)));
    for (const [i, node] of this.nodes.entries()) {
      const errors = [p_share, q_share].map((shares, k) =>
        Math.abs((shares[node.inverter] ?? middles[k]) - middles[k]),
      );
      node.show(frame, shorted.has(i), !run.named && Math.max(...errors) > SHARING_TOLERANCE);
    }
    const largest = frame.flow_mw.reduce((most, flow) => Math.max(most, Math.abs(flow)), 1e-9);
    const open = new Set(frame.open_lines);
    for (const [i, line] of this.lines.entries()) {
      const dead = v_pu[this.nodes[this.#node(run.lines[i].ends[0])].bus] === null;
      line.show(frame.flow_mw[i] / largest, open.has(i), dead);
    }
    const alike = Map.groupBy(frame.links, (link) => link.conditions[0]);
    for (const [i, link] of this.links.entries()) {
      const [condition] = frame.links[i].conditions;
      const idle = run.links[i].ends.some(
        (bus) => !online[this.inverterOf.get(bus) ?? -1] || frame.agentless.includes(bus),
      );
      link.show(condition, idle, condition !== "down" && (alike.get(condition) ?? []).length > MOST_BADGES);
    }
    this.labels.show(frame);
  }

  /** Marks the chosen thing, and returns where it is. @param {Thing | null} thing */
  highlight(thing) {
    byId("diagram").querySelector(".chosen")?.classList.remove("chosen");
    const bus = thing?.kind === "inverter" ? this.run.inverters[thing.index].bus : Number.NaN;
    for (const [i, { group }] of this.links.entries()) flag(group, { own: this.run.links[i].ends.includes(bus) });
    if (!thing) return null;
    const { kind, index } = thing;
    if (kind === "line" || kind === "link") {
      const shape = (kind === "line" ? this.lines : this.links)[index];
      shape.group.classList.add("chosen");
      return shape.curve.at(0.5);
    }
    const node = this.#node(kind === "bus" ? this.run.buses[index] : this.run.inverters[index].bus);
    this.nodes[node].group.classList.add("chosen");
    return this.points[node];
  }

  /** @param {number} bus */
  #node(bus) {
    return this.nodeOf.get(bus) ?? 0;
  }

  /** @param {[number, number]} buses @returns {[Point, Point]} */
  #ends([a, b]) {
    return [this.points[this.#node(a)], this.points[this.#node(b)]];
  }

  /** @param {SVGGElement} group @param {Thing} thing @param {unknown[]} peers */
  #offer(group, thing, peers) {
    const name = nameOf(this.run, thing);
    set(group, { role: "button", "aria-label": name, tabindex: peers.length <= MOST_TAB_STOPS ? 0 : -1 });
    group.append(svg("title", {}, name));
    group.addEventListener("click", (event) => {
      event.stopPropagation();
      if (!this.camera.dragged) this.choose(thing);
    });
    group.addEventListener("keydown", (event) => {
      if (event.key !== "Enter" && event.key !== " ") return;
      event.preventDefault();
      this.choose(thing);
    });
  }
}
