// Pan and zoom, by mouse, touch and keyboard.

/** @import { Point, Run } from "./types.js" */
import { byId, clamp } from "./dom.js";
import { range } from "./format.js";

const MOST_STRETCH = 1.7; // of a layout that is not to scale, to fill the view
const DRAG_PX = 4;
const KEY_PX = 60;
const ZOOM_STEP = 1.4;

export class Camera {
  zoom = 1;
  shift = { x: 0, y: 0 };
  dragged = false;

  /** @param {Element} view @param {() => void} moved */
  constructor(view, moved) {
    this.view = view;
    this.moved = moved;
    this.#followPointer();
    view.addEventListener("keydown", (event) => this.#press(/** @type {KeyboardEvent} */ (event)));
    byId("zoom-in").addEventListener("click", () => this.magnify(ZOOM_STEP));
    byId("zoom-out").addEventListener("click", () => this.magnify(1 / ZOOM_STEP));
    byId("zoom-fit").addEventListener("click", () => this.fit());
    new ResizeObserver(moved).observe(view);
  }

  get size() {
    return { x: this.view.clientWidth, y: this.view.clientHeight };
  }

  /** Where each node is in the view, in pixels. @param {Run} run @returns {Point[]} */
  project(run) {
    const { size } = this;
    const [left, right] = range(run.places.map((place) => place[0])) ?? [0, 0];
    const [bottom, top] = range(run.places.map((place) => place[1])) ?? [0, 0];
    const margin = clamp(420 / Math.sqrt(run.places.length), 18, 0.14 * Math.min(size.x, size.y));
    const across = (size.x - 2.4 * margin) / (right - left || 1e-12);
    const upward = (size.y - 1.6 * margin) / (top - bottom || 1e-12);
    const most = Math.min(across, upward) * (run.to_scale ? 1 : MOST_STRETCH);
    return run.places.map(([x, y]) => ({
      x: size.x / 2 + this.shift.x + this.zoom * Math.min(across, most) * (x - (left + right) / 2),
      y: size.y / 2 + this.shift.y - this.zoom * Math.min(upward, most) * (y - (bottom + top) / 2),
    }));
  }

  fit() {
    this.zoom = 1;
    this.shift = { x: 0, y: 0 };
    this.moved();
  }

  /** @param {number} x @param {number} y */
  pan(x, y) {
    this.shift = { x: this.shift.x + x, y: this.shift.y + y };
    this.moved();
  }

  /** Brings a point into the view if it is outside. @param {Point} point */
  reveal({ x, y }) {
    const { size } = this;
    if (x < 0 || y < 0 || x > size.x || y > size.y) this.pan(size.x / 2 - x, size.y / 2 - y);
  }

  /** @param {number} factor @param {Point} still from the view's centre */
  magnify(factor, still = { x: 0, y: 0 }) {
    const growth = clamp(this.zoom * factor, 0.5, 400) / this.zoom;
    this.zoom *= growth;
    this.pan((growth - 1) * (this.shift.x - still.x), (growth - 1) * (this.shift.y - still.y));
  }

  #followPointer() {
    const view = /** @type {SVGElement} */ (this.view);
    /** @type {Point | null} */
    let held = null;
    view.addEventListener("pointerdown", (event) => {
      held = event.button === 0 ? { x: event.clientX, y: event.clientY } : null;
      this.dragged = false;
    });
    window.addEventListener("pointermove", ({ clientX: x, clientY: y, buttons }) => {
      if (!buttons) held = null;
      if (held && (this.dragged || Math.hypot(x - held.x, y - held.y) > DRAG_PX)) {
        this.dragged = true;
        this.pan(x - held.x, y - held.y);
        held = { x, y };
      }
    });
    view.addEventListener("wheel", (event) => {
      event.preventDefault();
      const { x, y, width, height } = view.getBoundingClientRect();
      const still = { x: event.clientX - x - width / 2, y: event.clientY - y - height / 2 };
      this.magnify(Math.exp(-clamp(event.deltaY, -120, 120) / 400), still);
    });
  }

  /** @param {KeyboardEvent} event */
  #press(event) {
    /** @type {Record<string, (() => void) | undefined>} */
    const keys = {
      ArrowLeft: () => this.pan(KEY_PX, 0),
      ArrowRight: () => this.pan(-KEY_PX, 0),
      ArrowUp: () => this.pan(0, KEY_PX),
      ArrowDown: () => this.pan(0, -KEY_PX),
      "+": () => this.magnify(ZOOM_STEP),
      "=": () => this.magnify(ZOOM_STEP),
      "-": () => this.magnify(1 / ZOOM_STEP),
      0: () => this.fit(),
    };
    const act = keys[event.key];
    if (act && !event.ctrlKey && !event.metaKey && !event.altKey) {
      event.preventDefault();
      act();
    }
  }
}
