// The page's copy of the curves, which is as bounded as the server's.

/** @import { Bucket, Curves, Maybe } from "./types.js" */

export class History {
  stride = 0;
  /** @type {Bucket[]} */
  buckets = [];

  /** @param {Curves} news */
  take({ stride, first, buckets }) {
    const replacedFrom = buckets[0]?.[0] ?? Number.POSITIVE_INFINITY;
    const kept = stride === this.stride ? this.buckets.filter(([index]) => index >= first && index < replacedFrom) : [];
    this.stride = stride;
    this.buckets = [...kept, ...buckets];
  }

  /** The tick in the middle of a bucket. @param {number} index */
  tickOf(index) {
    return index * this.stride + (this.stride - 1) / 2;
  }

  /**
   * The stretches between which a curve is offline. Each point is a tick, the lowest value of curve `low` and the
   * highest of curve `high`.
   * @param {number} low @param {number} high
   */
  stretches(low, high = low) {
    /** @type {[number, number, number][][]} */
    const found = [];
    /** @type {Maybe} */
    let last = null;
    for (const [index, lows, highs] of this.buckets) {
      const [bottom, top] = [lows[low], highs[high]];
      if (bottom === null || top === null) continue;
      if (last !== index - 1) found.push([]);
      found[found.length - 1].push([this.tickOf(index), bottom, top]);
      last = index;
    }
    return found;
  }
}
