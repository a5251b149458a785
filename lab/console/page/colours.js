// The colours that scripts choose. The rest are in the style sheets.

import { byId, clamp, write } from "./dom.js";

const SERIES = 6;
// From the bottom of the band to its top: blue, through white, to orange. Every kind of colour blindness parts these.
const VOLTAGE = [
  [33, 102, 172],
  [126, 186, 222],
  [244, 244, 240],
  [253, 184, 99],
  [190, 88, 6],
];

export const VOLTAGE_GRADIENT = `linear-gradient(to right, ${VOLTAGE.map((each) => `rgb(${each})`)})`;

/** A fill, and an ink that can be read on it. @param {number} voltage @param {[number, number]} band */
export function voltageColours(voltage, [low, high]) {
  const place = Math.round(clamp((voltage - low) / (high - low), 0, 1) * 64) / 16;
  const stop = Math.min(Math.floor(place), VOLTAGE.length - 2);
  const mixed = VOLTAGE[stop].map((from, i) => Math.round(from + (VOLTAGE[stop + 1][i] - from) * (place - stop)));
  return { fill: `rgb(${mixed})`, ink: Math.abs(place - 2) > 1.7 ? "#fff" : "#111" };
}

/** An inverter's colour and dashes, in the diagram and in every plot. @param {number} index */
export function seriesStyle(index) {
  return { colour: `var(--series-${index % SERIES})`, dashes: index < SERIES ? [] : [5, 3] };
}

/** A canvas cannot read the style sheet's variables. @param {string} colour */
export function resolved(colour) {
  const probe = byId("plots");
  probe.style.outlineColor = colour;
  return getComputedStyle(probe).outlineColor;
}

/** The page follows the system until the button is pressed. @param {() => void} changed */
export function offerThemes(changed) {
  const system = matchMedia("(prefers-color-scheme: dark)");
  const { dataset } = document.documentElement;
  const other = () => ((dataset.theme ?? (system.matches ? "dark" : "light")) === "dark" ? "Light" : "Dark");
  const show = () => {
    write(byId("theme"), other());
    changed();
  };
  byId("theme").addEventListener("click", () => {
    dataset.theme = other().toLowerCase();
    show();
  });
  system.addEventListener("change", show);
  show();
}
