// Which tick is shown: the latest, or one that the slider has chosen and that Play moves on.

/** @import { Frame, Run } from "./types.js" */
import { frameAt } from "./api.js";
import { byId, clamp, write } from "./dom.js";
import { seconds } from "./format.js";

const PLAY_MS = 50;

export class Player {
  slider = /** @type {HTMLInputElement} */ (byId("slider"));
  /** @type {number | null} the tick that was asked for; null follows the run */
  wanted = null;
  /** @type {Frame | null} */
  #past = null;
  #fetching = false;
  #timer = 0;

  /** @param {Run} run @param {Frame} latest @param {() => void} changed */
  constructor(run, latest, changed) {
    this.run = run;
    this.latest = latest;
    this.changed = changed;
    this.first = 0;
    this.going = false;
    this.slider.oninput = () => this.seek(Number(this.slider.value));
    byId("play").onclick = () => (this.#moving ? this.seek(this.frame.tick) : this.#play());
    byId("live").onclick = () => this.seek(null);
  }

  get frame() {
    return this.wanted === null ? this.latest : (this.#past ?? this.latest);
  }

  get #moving() {
    return this.#timer > 0 || (this.going && this.wanted === null);
  }

  /** @param {number | null} tick */
  seek(tick) {
    this.stop();
    this.#go(tick);
  }

  stop() {
    clearInterval(this.#timer);
    this.#timer = 0;
  }

  show() {
    const { run, frame } = this;
    Object.assign(this.slider, { min: this.first, max: this.latest.tick, value: this.wanted ?? this.latest.tick });
    this.slider.ariaValueText = seconds(run, frame.tick);
    write(byId("clock"), `${seconds(run, frame.tick)} · tick ${frame.tick}`);
    write(byId("play"), this.#moving ? "Pause" : "Play");
    byId("live").hidden = !this.going || this.wanted === null;
  }

  #play() {
    const from = this.frame.tick < this.latest.tick ? this.frame.tick : this.first;
    const began = performance.now();
    this.#timer = setInterval(() => {
      const tick = from + Math.round((performance.now() - began) / 1000 / this.run.step_s);
      if (tick >= this.latest.tick) this.seek(null);
      else this.#go(tick);
    }, PLAY_MS);
  }

  /** @param {number | null} tick */
  #go(tick) {
    this.#past = this.frame;
    this.wanted = tick === null ? null : clamp(tick, this.first, this.latest.tick);
    this.changed();
    this.#fetch();
  }

  /** One request at a time, so that dragging the slider asks only for as many frames as the server can give. */
  async #fetch() {
    if (this.#fetching) return;
    this.#fetching = true;
    for (let asked = null; this.wanted !== null && this.wanted !== asked; ) {
      asked = this.wanted;
      this.#past = await frameAt(asked).catch(() => this.#past); // the clock goes on showing the frame's own time
      this.changed();
    }
    this.#fetching = false;
  }
}
