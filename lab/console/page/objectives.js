// The objectives as they stand at the tick that is shown, and the verdict of a run that has ended.

/** @import { Frame, Run, Verdict } from "./types.js" */
import { byId, html, write } from "./dom.js";
import { seconds } from "./format.js";

let shown = "";

/** @param {Run} run @param {Frame} frame @param {number} from the first tick that was judged */
export function showObjectives(run, frame, from) {
  const until = seconds(run, frame.judged_s / run.step_s);
  const scope = from ? `, judged only since ${seconds(run, from)}` : "";
  write(byId("judged"), `Objectives, if the run ended at ${until}${scope}`);
  if (shown === JSON.stringify(frame.objectives)) return;
  shown = JSON.stringify(frame.objectives);
  const items = Object.entries(frame.objectives).map(([name, met]) => {
    const state = met ? "met" : "missed";
    return html("li", { class: state, title: state }, `${met ? "✓" : "✕"} ${name.replaceAll("_", " ")}`);
  });
  byId("objectives").replaceChildren(...items);
}

/** @param {Verdict | null | undefined} verdict */
export function showVerdict(verdict) {
  const box = byId("verdict");
  box.hidden = !verdict;
  if (!verdict) return;
  const lines = [...Object.entries(verdict.findings).map(([name, text]) => `${name}: ${text}`), ...verdict.remarks];
  box.replaceChildren(html("summary", {}, verdict.headline), ...lines.map((line) => html("p", {}, line)));
}
