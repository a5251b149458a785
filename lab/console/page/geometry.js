// Curves between nodes, and room for labels.

/** @import { Point } from "./types.js" */

/** @param {Point} a @param {Point} b */
export function distance(a, b) {
  return Math.hypot(b.x - a.x, b.y - a.y);
}

/** A curve from `a` to `b` whose middle is `bulge` pixels to one side. @param {Point} a @param {Point} b @param {number} bulge */
export function arc(a, b, bulge) {
  const length = distance(a, b) || 1;
  const normal = { x: (a.y - b.y) / length, y: (b.x - a.x) / length };
  /** @param {number} along from 0 to 1 @returns {Point} */
  const at = (along) => ({
    x: a.x + along * (b.x - a.x) + 4 * along * (1 - along) * bulge * normal.x,
    y: a.y + along * (b.y - a.y) + 4 * along * (1 - along) * bulge * normal.y,
  });
  /** The direction of travel. @param {number} along */
  const degrees = (along) => {
    const [before, after] = [at(along - 0.01), at(along + 0.01)];
    return (Math.atan2(after.y - before.y, after.x - before.x) * 180) / Math.PI;
  };
  const control = { x: at(0.5).x + bulge * normal.x, y: at(0.5).y + bulge * normal.y };
  return { path: `M${pair(a)}Q${pair(control)} ${pair(b)}`, length, at, degrees };
}

/** @param {Point} point */
export function pair({ x, y }) {
  return `${x.toFixed(1)} ${y.toFixed(1)}`;
}

/**
 * The corner of the view in which a card hides fewest of `points`, and if it can not the chosen one.
 * @param {Point} view its size @param {Point} card its size @param {Point[]} points @param {Point} chosen
 */
export function emptiestCorner(view, card, points, chosen) {
  const corners = [false, true].flatMap((bottom) => [false, true].map((left) => ({ left, bottom })));
  const harms = corners.map(({ left, bottom }) => {
    /** @param {Point} point */
    const hides = ({ x, y }) => (left ? x : view.x - x) < card.x && (bottom ? view.y - y : y) < card.y;
    return hides(chosen) ? points.length + 1 : points.filter(hides).length;
  });
  return corners[harms.indexOf(Math.min(...harms))];
}

const CELL_PX = 4;
const DIRECTIONS = [-90, 90, 0, 180, -45, -135, 45, 135].map((degrees) => (degrees * Math.PI) / 180);

/** A map of the view that says how much harm a label would do in each place. */
export class Room {
  static FORBIDDEN = 255;

  /** @param {Point} size */
  constructor(size) {
    this.columns = Math.ceil(size.x / CELL_PX);
    this.rows = Math.ceil(size.y / CELL_PX);
    this.harm = new Uint8Array(this.columns * this.rows);
  }

  /** @param {Point} centre @param {Point} half of the box's size @param {number} harm */
  take(centre, half, harm = Room.FORBIDDEN) {
    for (const cell of this.#cells(centre, half)) if (cell >= 0) this.harm[cell] = Math.max(this.harm[cell], harm);
  }

  /** @param {ReturnType<typeof arc>} curve @param {number} harm */
  cross(curve, harm) {
    const steps = Math.min(Math.ceil(curve.length / CELL_PX), 300);
    for (let step = 0; step <= steps; step++) this.take(curve.at(step / steps), { x: 0, y: 0 }, harm);
  }

  /**
   * Takes the best place for a label beside a point, if one does little enough harm.
   * @param {Point} point @param {number} gap @param {Point} half @param {number} mostHarm
   */
  claim(point, gap, half, mostHarm) {
    let best = null;
    let least = mostHarm;
    for (const angle of DIRECTIONS) {
      const [x, y] = [Math.cos(angle), Math.sin(angle)];
      const centre = {
        x: point.x + gap * x + half.x * Math.round(x),
        y: point.y + gap * y + half.y * Math.round(y),
      };
      const inside = { x: half.x - CELL_PX, y: half.y - CELL_PX };
      const harm = this.#cells(centre, inside).reduce((sum, cell) => sum + (this.harm[cell] ?? Room.FORBIDDEN), 0);
      if (harm < least) [best, least] = [centre, harm];
    }
    if (best) this.take(best, half);
    return best;
  }

  /** Those outside the view are −1. @param {Point} centre @param {Point} half */
  #cells({ x, y }, half) {
    const cells = [];
    for (let row = Math.floor((y - half.y) / CELL_PX); row * CELL_PX <= y + half.y; row++) {
      for (let column = Math.floor((x - half.x) / CELL_PX); column * CELL_PX <= x + half.x; column++) {
        const inView = row >= 0 && row < this.rows && column >= 0 && column < this.columns;
        cells.push(inView ? row * this.columns + column : -1);
      }
    }
    return cells;
  }
}
