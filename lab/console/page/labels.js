// The figures beside inverters and lines. Each is shown only where it has room, so zooming in shows more.

/** @import { LineShape, LinkShape, NodeShape } from "./shapes.js" */
/** @import { Frame, Point, Run } from "./types.js" */
import { flag, set, svg, write } from "./dom.js";
import { fixed, power } from "./format.js";
import { Room } from "./geometry.js";
import { inverterState } from "./things.js";

const SHARE_HALF = { x: 26, y: 22 };
const FLOW_HALF = { x: 25, y: 8 };
const LEAST_SPACING_PX = 76;
const LEAST_LINE_PX = 76;

export class Labels {
  group = svg("g");
  /** @type {((frame: Frame) => void)[]} */
  #writers = [];

  /**
   * @param {Run} run
   * @param {{ nodes: NodeShape[], lines: LineShape[], links: LinkShape[] }} shapes
   * @param {Point[]} points @param {Point} size of the view @param {number} spacing between nodes
   */
  place(run, { nodes, lines, links }, points, size, spacing) {
    this.group.replaceChildren();
    this.#writers = [];
    if (spacing < LEAST_SPACING_PX && !run.named) return;
    const room = new Room(size);
    for (const [i, node] of nodes.entries()) room.take(points[i], { x: 0.8 * node.outer, y: 0.8 * node.outer });
    for (const line of lines) room.cross(line.curve, 4);
    for (const link of run.named ? links : []) {
      room.cross(link.curve, 2);
      room.take(link.curve.at(0.5), { x: 6, y: 6 }, 8);
    }
    for (const [i, node] of nodes.entries()) {
      const mostHarm = run.named ? 40 * Room.FORBIDDEN : 40;
      const at = node.inverter >= 0 && room.claim(points[i], node.outer + 2, SHARE_HALF, mostHarm);
      if (at) this.#addShares(run, node.inverter, at);
    }
    for (const [i, { curve }] of lines.entries()) {
      const at = curve.length > LEAST_LINE_PX && spacing > 56 && room.claim(curve.at(0.5), 7, FLOW_HALF, 5);
      if (at) this.#addFlow(i, at);
    }
  }

  /** @param {Frame} frame */
  show(frame) {
    for (const writer of this.#writers) writer(frame);
  }

  /** @param {Run} run @param {number} index @param {Point} at */
  #addShares(run, index, { x, y }) {
    const kinds = ["share", "share", "loading"];
    const rows = kinds.map((kind, row) => svg("text", { class: `label ${kind}`, x, y: y + 14 * (row - 1) }));
    this.group.append(...rows);
    this.#writers.push((frame) => {
      const [p, q, loading] = ["p_share", "q_share", "loading"].map((name) => frame.values[name][index] ?? 0);
      const state = inverterState(run, frame, index);
      const figures = [`P ${fixed(p, 2)}`, `Q ${fixed(q, 2)}`, `${fixed(100 * loading, 0)} %`];
      const texts = state === "online" ? figures : ["", ...state.split(", ")];
      const overloaded = loading > 1 && run.inverters[index].capacity_mva !== null;
      for (const [row, text] of rows.entries()) {
        write(text, texts[row] ?? "");
        flag(text, { alarm: state !== "online" || (overloaded && kinds[row] === "loading") });
      }
    });
  }

  /** @param {number} index @param {Point} at */
  #addFlow(index, at) {
    const text = set(svg("text", { class: "label flow" }), at);
    this.group.append(text);
    this.#writers.push((frame) => {
      write(text, frame.open_lines.includes(index) ? "open" : power(Math.abs(frame.flow_mw[index]), "W"));
    });
  }
}
