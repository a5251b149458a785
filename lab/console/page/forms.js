// The form of an event that takes values. The server checks them, so its refusals are those of `droopless inject`.

/** @import { Action, Field, Run } from "./types.js" */
import { html } from "./dom.js";

/** @type {Record<string, string | undefined>} */
const TITLES = {
  p_mw: "P (MW)",
  q_mvar: "Q (Mvar)",
  delay_s: "Delay (s)",
  jitter_s: "Jitter (s)",
  loss: "Loss (0 to 1)",
  burst_s: "Bursts of (s)",
  duplicate: "Repeats (0 to 1)",
  bias: "Bias (or P, Q)",
  scale: "Scale (or P, Q)",
  freeze: "Freeze",
  weight: "Weight",
  parameters: "Parameters",
  impedance_pu: "r, x (p.u.)",
  impedance_ohm: "or r, x (Ω)",
  for_s: "Undo after (s)",
};

/** Values that do something worth seeing. @param {Run} run @returns {Record<string, Record<string, string> | undefined>} */
function suggestions({ base_mva, fleet_mva, step_s }) {
  /** @param {number} value */
  const rough = (value) => String(Number(value.toPrecision(1)));
  const fault = base_mva / fleet_mva; // the impedance that would draw the whole fleet's rating
  return {
    load_step: { p_mw: rough(0.1 * fleet_mva) },
    link_impair: { delay_s: "0.2" },
    false_data: { bias: "0.1" },
    short_circuit: { impedance_pu: `${rough(fault)}, ${rough(fault)}`, for_s: rough(Math.max(0.2, 2 * step_s)) },
  };
}

/** What is not a number goes as text, for the server to refuse by name. @param {string} text */
function number(text) {
  return text.trim() && Number.isFinite(Number(text)) ? Number(text) : text.trim();
}

/** @param {Field} field @param {HTMLInputElement} input */
function valueIn({ kind }, input) {
  if (kind === "flag") return input.checked || undefined;
  if (!input.value.trim()) return undefined;
  const items = input.value.split(",");
  if (kind === "table") {
    return Object.fromEntries(
      items.map((item) => item.split("=")).map(([key, text]) => [key.trim(), number(text ?? "")]),
    );
  }
  return kind === "pair" && items.length > 1 ? items.map(number) : number(input.value);
}

/** @param {Run} run @param {Action} action @param {(values: object) => void} submit */
export function formFor(run, action, submit) {
  const inputs = action.fields.map(({ key, kind }) =>
    html("input", {
      name: key,
      type: kind === "flag" ? "checkbox" : "text",
      value: suggestions(run)[action.type]?.[key] ?? "",
      placeholder: kind === "table" ? "name = value" : "",
      autocomplete: "off",
    }),
  );
  const rows = action.fields.map(({ key }, i) => html("label", {}, TITLES[key] ?? key, inputs[i]));
  const form = html("form", {}, html("p", {}, action.help), ...rows, html("button", { type: "submit" }, "Apply"));
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    submit(Object.fromEntries(action.fields.map((field, i) => [field.key, valueIn(field, inputs[i])])));
  });
  return form;
}
