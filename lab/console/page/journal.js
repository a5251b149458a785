// The list of events, latest first. Choosing one goes to its tick.

/** @import { Entry, Run } from "./types.js" */
import { byId, flag, html, write } from "./dom.js";
import { seconds } from "./format.js";

const MOST_ENTRIES = 500;

export class Journal {
  /** @type {{ entry: Entry, row: HTMLElement, time: HTMLElement }[]} */
  #rows = [];

  /** @param {(tick: number) => void} seek */
  constructor(seek) {
    this.seek = seek;
    byId("entries").replaceChildren();
  }

  get entries() {
    return this.#rows.map(({ entry }) => entry);
  }

  /** @param {Entry[]} entries */
  take(entries) {
    for (const entry of entries) {
      const time = html("span", { class: "time" });
      const mark = html("span", { class: "mark" }, entry.mark ? String(entry.mark) : "");
      const origin = html("span", { class: "origin" }, entry.origin);
      const button = html("button", { type: "button" }, mark, time, html("span", {}, entry.text), origin);
      button.addEventListener("click", () => this.seek(entry.tick));
      const row = html("li", {}, button);
      byId("entries").prepend(row);
      this.#rows.push({ entry, row, time });
    }
    for (const { row } of this.#rows.splice(0, this.#rows.length - MOST_ENTRIES)) row.remove();
  }

  /** @param {Run} run @param {number} tick */
  show(run, tick) {
    for (const { entry, row, time } of this.#rows) {
      write(time, seconds(run, entry.tick));
      flag(row, { ahead: entry.tick > tick });
    }
  }
}
