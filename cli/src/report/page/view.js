// What the user is looking at. Everything that draws listens to this.

import { acquires, frameOf, hazards, Kind, known, or, presents, traceEnd } from "./data.js";

const NARROWEST = 1e3;
const MARGIN = Math.max(traceEnd, 1e6) * 0.01;

/** The stretch of time that can be looked at, with room for the label of whatever came last. */
export const whole = { start: -MARGIN, span: Math.max(traceEnd, 1e6) + 10 * MARGIN };

class View {
  start = whole.start;
  span = whole.span;
  /** The indices of the selected frame and of the open hazard, or NaN. */
  frame = NaN;
  hazard = NaN;
  /** @type {(() => void)[]} */
  listeners = [];
  #scheduled = false;

  get end() {
    return this.start + this.span;
  }

  /** Tells the listeners, once, before the next paint. */
  changed() {
    if (this.#scheduled) return;
    this.#scheduled = true;
    requestAnimationFrame(() => {
      this.#scheduled = false;
      for (const listener of this.listeners) listener();
    });
  }

  /**
   * @param {number} start
   * @param {number} span
   */
  show(start, span = this.span) {
    this.span = Math.min(Math.max(span, NARROWEST), whole.span);
    const latest = Math.min(whole.start + whole.span - this.span, traceEnd - this.span * 0.75);
    const earliest = Math.max(whole.start, -this.span / 30);
    this.start = Math.max(Math.min(start, latest), earliest);
    this.changed();
  }

  /**
   * @param {number} factor Over 1 zooms in.
   * @param {number} pivot The fraction of the width that stays put.
   */
  zoom(factor, pivot = 0.5) {
    const span = Math.min(Math.max(this.span / factor, NARROWEST), whole.span);
    this.show(this.start + (this.span - span) * pivot, span);
  }

  /** Selects a frame, and pans to it if it is out of view. @param {number} frame */
  select(frame) {
    if (!(frame >= 0 && frame < presents.length)) return;
    this.frame = frame;
    const first = acquires.t[presents.acquire[frame]] ?? presents.t[frame];
    const last = or(presents.out[frame], presents.t[frame]);
    if (last < this.start || first > this.end) this.show((first + last - this.span) / 2);
    this.changed();
  }

  /** Opens a hazard, and shows the frames that led up to it. @param {number} hazard */
  open(hazard) {
    this.hazard = hazard;
    this.frame = frameOf(Kind.hazard, hazard);
    const { t } = hazards[hazard];
    const since = known(this.frame) ? t - presents.t[this.frame] : 0;
    const span = Math.max(defaultSpan(), since * 2);
    this.show(t - span * 0.6, span);
  }
}

/** A span that holds about a dozen frames. */
export function defaultSpan() {
  const gaps = presents.t
    .subarray(1, 200)
    .map((t, i) => t - presents.t[i])
    .filter((gap) => gap > 0);
  return gaps.length ? gaps.toSorted()[gaps.length >> 1] * 11 : whole.span;
}

export const view = new View();
