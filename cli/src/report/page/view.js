// What the user is looking at. Everything that draws listens to this.

import {
  acquires,
  data,
  frameOf,
  Kind,
  known,
  occurrences,
  operationsOf,
  or,
  presents,
  submits,
  traceEnd,
} from "./data.js";

const NARROWEST = 1e3;
const MARGIN = Math.max(traceEnd, 1e6) * 0.01;
/** The share of the view that is kept clear on each side of what has been selected. */
const CLEARANCE = 0.03;

/** The stretch of time that can be looked at, with room for the label of whatever came last. */
export const whole = { start: -MARGIN, span: Math.max(traceEnd, 1e6) + 10 * MARGIN };

/** A span that holds about a dozen frames. */
export const defaultSpan = (() => {
  const gaps = presents.t
    .subarray(1, 200)
    .map((t, i) => t - presents.t[i])
    .filter((gap) => gap > 0);
  return gaps.length ? gaps.toSorted()[gaps.length >> 1] * 11 : whole.span;
})();

/**
 * When a frame's life starts and ends. Of a long stay on screen, only the start counts.
 * @param {number} frame
 */
function lifeOf(frame) {
  const { t, acquire, expected, ready, out, visible, replaced, superseded } = presents;
  const onScreen = Math.min(or(superseded[frame], traceEnd), out[frame] + defaultSpan / 8);
  const times = [t, expected, ready, visible, replaced].map((column) => column[frame]);
  const all = [...times, onScreen, acquires.t[acquire[frame]] ?? NaN].filter(known);
  return [Math.min(...all), Math.max(...all)];
}

class View {
  start = whole.start;
  span = whole.span;
  /** The indices of the selected frame, event and occurrence of a hazard, or NaN. */
  frame = NaN;
  event = NaN;
  occurrence = NaN;
  /** @type {(() => void)[]} */
  listeners = [];
  #scheduled = false;

  get end() {
    return this.start + this.span;
  }

  /** The index of the open hazard, or NaN. */
  get hazard() {
    return occurrences.hazard[this.occurrence] ?? NaN;
  }

  /** The time of the selection if any of that is in view, and otherwise NaN. */
  get focus() {
    if (known(this.frame)) {
      const [first, last] = lifeOf(this.frame);
      return last >= this.start && first <= this.end ? presents.t[this.frame] : NaN;
    }
    const t = data.marks[this.event]?.t ?? occurrences.t[this.occurrence];
    return t >= this.start && t <= this.end ? t : NaN;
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

  clear() {
    this.frame = this.event = this.occurrence = NaN;
    this.changed();
  }

  /**
   * Selects something, and leaves the range as it is. An open hazard stays open.
   * @param {number} kind
   * @param {number} index
   */
  select(kind, index) {
    this.frame = frameOf(kind, index);
    this.event = kind === Kind.mark ? index : NaN;
    if (kind === Kind.hazard) this.occurrence = index;
    this.changed();
  }

  /**
   * Selects a frame, and moves no more than it takes to have all of it in view.
   * @param {number} frame
   */
  stepTo(frame) {
    this.select(Kind.frame, frame);
    const [first, last] = lifeOf(frame);
    const span = Math.max(this.span, (last - first) / (1 - 2 * CLEARANCE));
    const [earliest, latest] = [last - span * (1 - CLEARANCE), first - span * CLEARANCE];
    this.show(Math.min(Math.max(this.start, earliest), latest), span);
  }

  /**
   * Selects a frame, an event or an occurrence, and shows it among the frames around it.
   * @param {number} kind
   * @param {number} index
   */
  goTo(kind, index) {
    this.select(kind, index);
    const times = known(this.frame) ? lifeOf(this.frame) : [];
    if (kind === Kind.mark) times.push(data.marks[index].t);
    if (kind === Kind.hazard) {
      const calls = [acquires.t, submits.t, presents.t];
      times.push(
        occurrences.t[index],
        ...operationsOf(index).map((it) => calls[it.kind][it.index]),
      );
    }
    const [first, last] = [Math.min(...times), Math.max(...times)];
    const span = Math.max(defaultSpan, (last - first) * 1.5);
    this.show((first + last - span) / 2, span);
  }
}

export const view = new View();
