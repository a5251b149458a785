// Drawing on one plot's canvas, in ticks and values.

import { fixed } from "./format.js";

export const LEFT_PX = 46;
export const RIGHT_PX = 10;
const TOP_PX = 5;

/** Round numbers between two others. @param {number} low @param {number} high @param {number} most */
function roundNumbers(low, high, most) {
  const decade = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = decade * ([1, 2, 5].find((factor) => (high - low) / (factor * decade) <= most) ?? 10);
  const first = Math.ceil(low / step - 1e-9);
  const values = Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, i) => (first + i) * step);
  return { values, decimals: Math.max(0, -Math.floor(Math.log10(step) + 1e-9)) };
}

export class Chart {
  /**
   * @param {HTMLCanvasElement} canvas
   * @param {[number, number]} ticks @param {[number, number]} values @param {boolean} timed if it has the time axis
   */
  constructor(canvas, ticks, values, timed) {
    const { clientWidth: width, clientHeight: height } = canvas;
    canvas.width = width * devicePixelRatio;
    canvas.height = height * devicePixelRatio;
    this.pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
    this.pen.scale(devicePixelRatio, devicePixelRatio);
    this.pen.font = "11px system-ui, sans-serif";
    this.pen.lineJoin = "round";
    this.ticks = ticks;
    this.values = values;
    this.timed = timed;
    this.right = width - RIGHT_PX;
    this.bottom = height - (timed ? 19 : 5);
  }

  /** @param {number} tick */
  x(tick) {
    return LEFT_PX + ((tick - this.ticks[0]) / (this.ticks[1] - this.ticks[0])) * (this.right - LEFT_PX);
  }

  /** @param {number} value */
  y(value) {
    return this.bottom - ((value - this.values[0]) / (this.values[1] - this.values[0])) * (this.bottom - TOP_PX);
  }

  /** What is drawn afterwards stays inside them. @param {number} step_s @param {string} rule @param {string} ink */
  axes(step_s, rule, ink) {
    const { pen } = this;
    const levels = roundNumbers(...this.values, Math.max(4, (this.bottom - TOP_PX) / 24));
    Object.assign(pen, { fillStyle: ink, textAlign: "right", textBaseline: "middle" });
    for (const value of levels.values) {
      this.level(value, rule);
      pen.fillText(fixed(value, levels.decimals), LEFT_PX - 6, this.y(value));
    }
    const times = roundNumbers(this.ticks[0] * step_s, this.ticks[1] * step_s, Math.max(2, this.right / 70));
    for (const time_s of this.timed ? times.values : []) {
      const x = this.x(time_s / step_s);
      pen.textAlign = x > this.right - 10 ? "right" : "center";
      pen.fillText(`${fixed(time_s, times.decimals)} s`, x > this.right - 10 ? x + RIGHT_PX : x, this.bottom + 12);
    }
    pen.beginPath();
    pen.rect(LEFT_PX - 1, 0, this.right - LEFT_PX + 2, this.bottom + 2);
    pen.clip();
  }

  /** @param {number} value @param {string} colour @param {number[]} dashes */
  level(value, colour, dashes = []) {
    const y = Math.round(this.y(value)) + 0.5;
    this.#stroke(new Path2D(`M${LEFT_PX} ${y}H${this.right}`), colour, 1, dashes);
  }

  /** @param {number} tick @param {string} colour @param {number[]} dashes */
  upright(tick, colour, dashes = []) {
    this.#stroke(new Path2D(`M${Math.round(this.x(tick)) + 0.5} 0V${this.bottom}`), colour, 1, dashes);
  }

  /** @param {number} tick @param {string} text @param {string} fill @param {string} ink */
  tag(tick, text, fill, ink) {
    const { pen } = this;
    const width = Math.max(pen.measureText(text).width + 6, 16);
    const x = Math.min(Math.max(this.x(tick), LEFT_PX + width / 2), this.right - width / 2);
    pen.beginPath();
    pen.roundRect(x - width / 2, 0, width, 15, 8);
    pen.fillStyle = fill;
    pen.fill();
    Object.assign(pen, { fillStyle: ink, textAlign: "center" });
    pen.fillText(text, x, 8.5);
  }

  /** Through each bucket's two extremes, the nearer first. @param {number[][]} points @param {string} colour @param {number[]} dashes */
  curve(points, colour, dashes) {
    const path = new Path2D();
    let last = points[0][1];
    for (const [tick, low, high] of points) {
      const [near, far] = Math.abs(last - low) <= Math.abs(last - high) ? [low, high] : [high, low];
      path.lineTo(this.x(tick), this.y(near));
      if (far !== near) path.lineTo(this.x(tick), this.y(far));
      last = far;
    }
    this.#stroke(path, colour, 1.7, dashes);
  }

  /** @param {number[][]} points @param {string} colour @param {boolean} outlined */
  band(points, colour, outlined) {
    const path = new Path2D();
    for (const [tick, low] of points) path.lineTo(this.x(tick), this.y(low));
    for (const [tick, , high] of points.toReversed()) path.lineTo(this.x(tick), this.y(high));
    Object.assign(this.pen, { fillStyle: colour, globalAlpha: 0.18 });
    this.pen.fill(path);
    this.pen.globalAlpha = 1;
    if (outlined) this.#stroke(path, colour, 1.3, []);
  }

  /** @param {Path2D} path @param {string} colour @param {number} width @param {number[]} dashes */
  #stroke(path, colour, width, dashes) {
    Object.assign(this.pen, { strokeStyle: colour, lineWidth: width });
    this.pen.setLineDash(dashes);
    this.pen.stroke(path);
  }
}
