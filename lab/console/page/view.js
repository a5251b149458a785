// All that the page shows of one run.

/** @import { Camera } from "./camera.js" */
/** @import { Journal } from "./journal.js" */
/** @import { Frame, News, Run, Thing } from "./types.js" */
import { Diagram } from "./diagram.js";
import { byId, flag, write } from "./dom.js";
import { counted } from "./format.js";
import { emptiestCorner } from "./geometry.js";
import { History } from "./history.js";
import { Inspector } from "./inspector.js";
import { fillPicker, showKeys } from "./legend.js";
import { showObjectives } from "./objectives.js";
import { Player } from "./player.js";
import { Plots } from "./plots.js";

const CARD_PX = { x: 300, y: 190 };

export class View {
  whole = new History();
  recent = new History();
  judgedFrom = 0;
  placed = false;
  /** @type {Inspector | null} */
  #inspector = null;
  /** @type {Element | null} */
  #cameFrom = null;

  /** @param {Run} run @param {Frame} frame @param {Camera} camera @param {() => void} redraw */
  constructor(run, frame, camera, redraw) {
    this.run = run;
    this.camera = camera;
    this.redraw = redraw;
    this.player = new Player(run, frame, redraw);
    this.plots = new Plots(run, (tick) => this.player.seek(tick));
    this.diagram = new Diagram(run, camera, (thing) => this.choose(thing, true));
    const sizes = `${counted(run.buses.length, "bus", "buses")} · ${counted(run.inverters.length, "inverter")}`;
    write(byId("name"), run.name);
    write(byId("about"), `${run.case} · ${sizes} · law ${run.law}`);
    document.title = `${run.name} · droopless`;
    showKeys(run);
    fillPicker(run);
    this.choose(null);
  }

  /** @param {News} news */
  take({ frame, first_tick, judged_from, whole, recent }) {
    if (!frame || !whole || !recent) return;
    Object.assign(this.player, { latest: frame, first: first_tick });
    this.judgedFrom = judged_from ?? 0;
    this.whole.take(whole);
    this.recent.take(recent);
  }

  /** @param {Thing | null} thing @param {boolean} focus whether the keyboard moves to its card */
  choose(thing, focus = false) {
    const card = byId("inspector");
    const point = this.diagram.highlight(thing);
    if (!thing && card.contains(document.activeElement)) /** @type {HTMLElement | null} */ (this.#cameFrom)?.focus();
    if (thing) this.#cameFrom = document.activeElement;
    /** @type {HTMLSelectElement} */ (byId("picker")).value = thing ? `${thing.kind} ${thing.index}` : "";
    this.#inspector = thing && new Inspector(this.run, thing, () => this.choose(null));
    card.hidden = !thing;
    if (point) {
      const height = thing?.kind === "inverter" ? 2 * CARD_PX.y : CARD_PX.y;
      flag(card, emptiestCorner(this.camera.size, { ...CARD_PX, y: height }, this.diagram.points, point));
      this.camera.reveal(point);
    }
    if (focus) card.focus();
    this.redraw();
  }

  /** @param {Journal} journal @param {boolean} going whether the run goes on, and can be reached */
  show(journal, going) {
    const { run, player } = this;
    const { frame } = player;
    player.going = going;
    if (!this.placed) this.diagram.place();
    this.placed = true;
    this.diagram.show(frame);
    this.#inspector?.show(frame, going && player.wanted === null);
    this.plots.show(...this.#span(going), journal.entries, frame);
    showObjectives(run, frame, this.judgedFrom);
    journal.show(run, frame.tick);
    player.show();
  }

  /** A long run that goes on shows its last minute. @param {boolean} going @returns {[History, [number, number]]} */
  #span(going) {
    const { planned_ticks: planned, recent_s, step_s } = this.run;
    const { latest, frame } = this.player;
    const window = Math.min(recent_s / step_s, 999 * this.recent.stride);
    const long = planned === null || planned * step_s > 2 * recent_s;
    if (going && long && frame.tick >= latest.tick - window) {
      const from = Math.max(latest.tick - window, 0);
      return [this.recent, [from, from + window]];
    }
    const from = this.whole.stride * (this.whole.buckets[0]?.[0] ?? 0);
    return [this.whole, [from, Math.max(going && !long ? planned : latest.tick, from + 1)]];
  }
}
