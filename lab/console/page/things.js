// The things that can be chosen: their names, the keys that name them in an event, and what is known of each.

/** @import { Frame, Run, Thing } from "./types.js" */
import { fixed, power } from "./format.js";

const SPELT_OUT = ["p_mw", "q_mvar", "online"];

/** @param {Run} run @param {Thing} thing */
export function nameOf(run, { kind, index }) {
  if (kind === "inverter") return `Inverter ${run.inverters[index].bus}`;
  if (kind === "bus") return `Bus ${run.buses[index]}`;
  if (kind === "link") return `Link ${run.links[index].ends.join(run.links[index].one_way ? "→" : "–")}`;
  const { ends, circuit } = run.lines[index];
  return `Line ${ends.join("–")}${circuit ? `, circuit ${circuit}` : ""}`;
}

/** @param {Run} run @param {Thing} thing */
export function keysOf(run, { kind, index }) {
  if (kind === "inverter") return { bus: run.inverters[index].bus };
  if (kind === "bus") return { bus: run.buses[index] };
  if (kind === "link") return { link: run.links[index].ends };
  const { ends, circuit } = run.lines[index];
  return circuit ? { line: ends, circuit } : { line: ends };
}

/** @param {Run} run @param {Frame} frame @param {number} index */
export function inverterState(run, frame, index) {
  const agentless = frame.agentless.includes(run.inverters[index].bus);
  if (frame.values.online[index]) return agentless ? "no agent" : "online";
  return agentless ? "offline, no agent" : "offline";
}

/** @param {Run} run @param {Frame} frame @param {Thing} thing @returns {string[][]} */
export function factsOf(run, frame, { kind, index }) {
  /** @param {string} name */
  const value = (name) => frame.values[name][index];
  const recorded = run.quantities
    .filter(({ name, of }) => of === kind && !SPELT_OUT.includes(name))
    .map(({ name, title }) => [title, fixed(value(name), 4)]);
  if (kind === "inverter") {
    const rating = run.inverters[index].capacity_mva ? "capacity" : "nominal";
    const loading = value("loading");
    return [
      ["State", inverterState(run, frame, index)],
      ["Output", `${power(value("p_mw"), "W")}, ${power(value("q_mvar"), "var")}`],
      ["Shares", `P ${fixed(value("p_share"), 3)}, Q ${fixed(value("q_share"), 3)}`],
      ["Loading", loading === null ? "–" : `${fixed(100 * loading, 0)} % of ${rating}`],
      ...recorded,
    ];
  }
  if (kind === "bus") {
    const state = frame.shorted.includes(run.buses[index]) ? "short circuit" : value("v_pu") === null ? "dark" : "";
    return state ? [["State", state], ...recorded] : recorded;
  }
  if (kind === "link") return frame.links[index].words.map((words, i) => [i ? "" : "State", words]);
  const flow = `${power(frame.flow_mw[index], "W")}, ${power(frame.flow_mvar[index], "var")}`;
  if (frame.open_lines.includes(index)) return [["State", "open"]];
  return [
    ["State", "closed"],
    [`From bus ${run.lines[index].ends[0]}`, flow],
  ];
}

/** False for an action that would undo what is not so. @param {Run} run @param {Frame} frame @param {Thing} thing @param {string} type */
export function applies(run, frame, { kind, index }, type) {
  const cut = kind === "link" && frame.links[index].conditions.includes("down");
  const agentless = kind === "inverter" && frame.agentless.includes(run.inverters[index].bus);
  const online = kind === "inverter" && Boolean(frame.values.online[index]);
  const open = frame.open_lines.includes(index);
  /** @type {Record<string, boolean | undefined>} */
  const wanted = {
    link_down: !cut || frame.links[index].partly,
    link_up: cut,
    unplug: online,
    plug: !online,
    agent_kill: !agentless,
    agent_restart: agentless,
    line_open: !open,
    line_close: open,
  };
  return wanted[type] ?? true;
}
