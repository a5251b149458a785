// Numbers as people read them.

/** @import { Maybe, Run } from "./types.js" */

/** @param {Maybe | undefined} value @param {number} decimals */
export function fixed(value, decimals) {
  if (value === null || value === undefined) return "–";
  return value
    .toFixed(decimals)
    .replace(/^-(?=[0.]*$)/, "")
    .replace("-", "−");
}

/** To three digits, in the unit that suits it. @param {Maybe} mega @param {"W" | "var" | "VA"} unit */
export function power(mega, unit) {
  if (mega === null) return "–";
  const size = Math.abs(mega);
  const [scale, prefix] = size >= 1 ? [1, "M"] : size >= 1e-3 ? [1e3, "k"] : [1e6, ""];
  const decimals = size * scale >= 100 || !prefix ? 0 : size * scale >= 10 ? 1 : 2;
  return `${fixed(mega * scale, decimals)} ${prefix}${unit}`;
}

/** @param {Run} run @param {number} tick */
export function seconds(run, tick) {
  const decimals = (String(run.step_s).split(".")[1] ?? "").length;
  return `${(tick * run.step_s).toFixed(Math.min(decimals, 6))} s`;
}

/** @param {number} count @param {string} one @param {string} many */
export function counted(count, one, many = `${one}s`) {
  return `${count} ${count === 1 ? one : many}`;
}

/** The lowest and the highest of those that are there. @param {Maybe[]} values @returns {[number, number] | null} */
export function range(values) {
  const known = values.filter((value) => value !== null);
  return known.length ? [known.reduce((a, b) => Math.min(a, b)), known.reduce((a, b) => Math.max(a, b))] : null;
}

/** @param {Maybe[]} values */
export function median(values) {
  const known = values.filter((value) => value !== null).sort((a, b) => a - b);
  return known[known.length >> 1] ?? 0;
}
