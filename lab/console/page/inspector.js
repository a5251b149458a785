// The card of the chosen thing: what is known of it, and what can be done to it.

/** @import { Action, Frame, Run, Thing } from "./types.js" */
import { inject, Refusal } from "./api.js";
import { byId, flag, html, write } from "./dom.js";
import { seconds } from "./format.js";
import { formFor } from "./forms.js";
import { applies, factsOf, keysOf, nameOf } from "./things.js";

export class Inspector {
  card = byId("inspector");
  outcome = html("p", { id: "outcome", role: "status" });
  /** @type {((frame: Frame, live: boolean) => void)[]} */
  #showers = [];
  #waiting = false;

  /** An inverter's card also has its bus. @param {Run} run @param {Thing} thing @param {() => void} close */
  constructor(run, thing, close) {
    this.run = run;
    const things = [thing];
    if (thing.kind === "inverter")
      things.push({ kind: "bus", index: run.buses.indexOf(run.inverters[thing.index].bus) });
    const closer = html("button", { type: "button", class: "close", "aria-label": "Close" }, "✕");
    closer.addEventListener("click", close);
    this.card.replaceChildren(closer, ...things.map((each) => this.#section(each)), this.outcome);
  }

  /** @param {Frame} frame @param {boolean} live whether events can be injected */
  show(frame, live) {
    const focused = this.card.contains(document.activeElement) ? document.activeElement : null;
    for (const shower of this.#showers) shower(frame, live);
    if (focused?.closest("[hidden]")) this.card.focus(); // Cut has given way to Restore
  }

  /** @param {Thing} thing */
  #section(thing) {
    const facts = html("dl");
    const buttons = html("div", { class: "actions" });
    const slot = html("div");
    let shown = "";
    this.#showers.push((frame, live) => {
      const rows = factsOf(this.run, frame, thing);
      if (shown !== String(rows))
        facts.replaceChildren(...rows.map(([a, b]) => html("div", {}, html("dt", {}, a), html("dd", {}, b))));
      shown = String(rows);
      buttons.hidden = slot.hidden = !live;
    });
    for (const action of this.run.actions.filter(({ targets }) => targets.includes(thing.kind))) {
      const button = html(
        "button",
        { type: "button", title: action.help },
        action.label + (action.fields.length ? "…" : ""),
      );
      button.addEventListener("click", () => this.#begin(action, thing, button, slot));
      buttons.append(button);
      this.#showers.push((frame) => {
        button.hidden = !applies(this.run, frame, thing, action.type);
      });
    }
    return html("section", {}, html("h3", {}, nameOf(this.run, thing)), facts, buttons, slot);
  }

  /** @param {Action} action @param {Thing} thing @param {HTMLElement} button @param {HTMLElement} slot for its form */
  #begin(action, thing, button, slot) {
    const wasOpen = button.ariaExpanded === "true";
    this.card.querySelector("form")?.remove();
    this.card.querySelector("[aria-expanded]")?.removeAttribute("aria-expanded");
    if (!action.fields.length) {
      this.#send(action, thing, {});
    } else if (!wasOpen) {
      button.ariaExpanded = "true";
      slot.append(formFor(this.run, action, (values) => this.#send(action, thing, values)));
      slot.querySelector("input")?.select();
    }
  }

  /** @param {Action} action @param {Thing} thing @param {object} values */
  async #send(action, thing, values) {
    if (this.#waiting) return; // a double click must not step a load twice
    this.#waiting = true;
    this.#say("Waiting for the plant…", false);
    try {
      const { tick } = await inject({ type: action.type, ...keysOf(this.run, thing), ...values });
      this.#say(`Took effect at tick ${tick} (${seconds(this.run, tick)}).`, false);
    } catch (error) {
      const unknown = "The console did not answer. The list of events will show whether it took effect.";
      this.#say(error instanceof Refusal ? `Refused: ${error.message}` : unknown, true);
    }
    this.#waiting = false;
  }

  /** @param {string} text @param {boolean} refused */
  #say(text, refused) {
    write(this.outcome, text);
    flag(this.outcome, { refused });
    this.outcome.scrollIntoView({ block: "nearest" });
  }
}
