// The keys to the diagram and to the plots, and the list from which any part can be chosen by name.

/** @import { Kind, Run } from "./types.js" */
import { seriesStyle, VOLTAGE_GRADIENT } from "./colours.js";
import { byId, html, svg } from "./dom.js";
import { BADGES, LinkShape } from "./shapes.js";
import { nameOf } from "./things.js";

/** @param {string} text @param {number} width @param {Node[]} marks */
function item(text, width, ...marks) {
  return html("span", {}, svg("svg", { width, height: 18, "aria-hidden": "true" }, ...marks), text);
}

/** @param {string} condition */
function linkItem(condition) {
  const { group, stroke, badge, sign } = new LinkShape();
  group.setAttribute("class", `link ${condition}`);
  stroke.setAttribute("d", "M0 9H40");
  badge.setAttribute("transform", "translate(20 9)scale(0.85)");
  sign.setAttribute("d", BADGES[condition]);
  return item(condition === "up" ? "link" : condition, 40, group);
}

/** @param {string} text @param {string} classes */
function ringItem(text, classes) {
  const ring = { cx: 9, cy: 9, r: 6, pathLength: 100 };
  const gauge = svg("circle", { ...ring, class: "gauge", "stroke-dasharray": "70 100", transform: "rotate(-90 9 9)" });
  const group = svg("g", { class: classes }, svg("circle", { ...ring, class: "track" }), gauge);
  group.style.setProperty("--ring-width", "2.6px");
  return item(text, 18, group);
}

/** @param {string} text @param {string} colour @param {number[]} dashes */
function curveItem(text, colour, dashes) {
  const path = svg("path", { d: "M0 9H18", "stroke-width": 2.5, "stroke-dasharray": dashes.join(" ") });
  path.style.stroke = colour;
  return item(text, 18, path);
}

/** @param {Run} run */
export function showKeys(run) {
  const scale = html("span", { class: "scale" });
  scale.style.background = VOLTAGE_GRADIENT;
  byId("legend").replaceChildren(
    html("span", {}, String(run.band_pu[0]), scale, `${run.band_pu[1]} p.u.`),
    ringItem("loading", "node"),
    ...(run.named ? [] : [ringItem("not sharing", "node astray")]),
    ...Object.keys(BADGES).reverse().map(linkItem),
  );
  const curves = run.inverters.map(({ bus }, i) => {
    const { colour, dashes } = seriesStyle(i);
    return curveItem(i ? String(bus) : `inverter ${bus}`, colour, dashes);
  });
  const band = svg("rect", { y: 4, width: 18, height: 10, opacity: 0.25 });
  band.style.fill = run.named ? "var(--wire)" : "var(--accent)";
  byId("key").replaceChildren(
    ...(run.named ? curves : []),
    item(run.named ? "all buses" : "lowest to highest", 18, band),
    curveItem("limit", "var(--bad)", [6, 4]),
  );
}

/** @param {Run} run */
export function fillPicker(run) {
  /** @type {[Kind, string, unknown[]][]} */
  const kinds = [
    ["inverter", "Inverters", run.inverters],
    ["link", "Links", run.links],
    ["bus", "Buses", run.buses],
    ["line", "Lines", run.lines],
  ];
  const groups = kinds.map(([kind, label, members]) => {
    const options = members.map((_, index) =>
      html("option", { value: `${kind} ${index}` }, nameOf(run, { kind, index })),
    );
    return html("optgroup", { label }, ...options);
  });
  byId("picker").replaceChildren(html("option", { value: "" }, "Click a part, or choose one…"), ...groups);
}
