// The frame-time plot, which is also a map of the whole run.

import {
  byId,
  causeOf,
  data,
  firstAtLeast,
  hazardOf,
  known,
  occurrences,
  occurrencesOf,
  or,
  presents,
  swapchainById,
} from "./data.js";
import { moment } from "./format.js";
import { Painter, roundUp } from "./painter.js";
import { GUTTER } from "./spans.js";
import { view, whole } from "./view.js";

const plot = new Painter(byId("overview"));

/** The top of the plot. A rare long stall is cut off, so that it does not flatten the rest. */
const ceiling =
  1e6 *
  Math.max(
    (data.summary.frame_time_ms?.p50 ?? 0) * 2.2,
    (data.summary.frame_time_ms?.p90 ?? 0) * 1.25,
    (data.summary.latency_ms?.p90 ?? 0) * 1.6,
    1,
  );

/** @param {number} t */
function columnOf(t) {
  return ((t - whole.start) / whole.span) * (plot.width - GUTTER);
}

/** @param {number} x A position on the plot. */
export function timeOnPlot(x) {
  return whole.start + ((x - GUTTER) / (plot.width - GUTTER)) * whole.span;
}

/** The worst of the frames in each column of pixels. @param {number} width */
function measure(width) {
  const [frameTime, latency] = [0, 1].map(() => new Float64Array(width).fill(NaN));
  const late = new Uint8Array(width);
  /** @type {Map<number | undefined, number>} */
  const lastShown = new Map();
  for (let i = 0; i < presents.length; i++) {
    const out = presents.out[i];
    if (!known(out)) continue;
    const surface = swapchainById.get(presents.swapchain[i])?.surface;
    const before = lastShown.get(surface) ?? out;
    lastShown.set(surface, out);
    const [first, last] = [Math.floor(columnOf(before)), Math.floor(columnOf(out))];
    for (let x = Math.min(first + 1, last); x <= last; x++) {
      latency[x] = Math.max(or(latency[x], 0), or(presents.visible[i], out) - presents.t[i]);
      // Where there is room, a gap sets one frame's bar apart from the next.
      if (x === last && last - first > 3) continue;
      frameTime[x] = Math.max(or(frameTime[x], 0), out - before);
      if (causeOf(i)) late[x] = 1;
    }
  }
  return { frameTime, latency, late };
}

/** A line for each hazard's first occurrence, and a tick for the others. @param {number} bottom */
function drawHazardTicks(bottom) {
  /** @type {(occurrence: number, height: number) => void} */
  const tick = (occurrence, height) => {
    const x = GUTTER + Math.round(columnOf(occurrences.t[occurrence]));
    plot.fill(plot.colour(hazardOf(occurrence).warning ? "late" : "bad"), [x - 1, 0, 2, height]);
  };
  const column = whole.span / Math.max(plot.width - GUTTER, 1);
  for (
    let i = 0;
    i < occurrences.length;
    i = firstAtLeast(occurrences.t, occurrences.t[i] + column)
  ) {
    tick(i, 4);
  }
  for (const [first] of occurrencesOf) tick(first, bottom);
}

let worst = measure(0);

export function drawOverview() {
  plot.begin();
  const width = Math.max(plot.width - GUTTER, 0);
  if (worst.late.length !== width) worst = measure(width);
  const bottom = plot.height - 8;
  const yOf = (/** @type {number} */ ns) => bottom - Math.min(ns / ceiling, 1) * (bottom - 4);

  const step = roundUp(ceiling / 3);
  for (let k = 0; k * step <= ceiling; k++) {
    const [label, y] = [moment(k * step, step), Math.round(yOf(k * step))];
    plot.fill(plot.colour("rule"), [GUTTER, y, width, 1]);
    plot.write(plot.colour("soft"), label, GUTTER - 8 - plot.context.measureText(label).width, y);
  }
  for (let x = 0; x < width; x++) {
    const [y, late] = [yOf(worst.frameTime[x]), worst.late[x]];
    if (known(y))
      plot.fill(
        plot.colour(late ? "late" : "accent"),
        [GUTTER + x, y, 1, bottom - y],
        late ? 1 : 0.55,
      );
    if (known(worst.latency[x]))
      plot.fill(plot.colour("ink"), [GUTTER + x, yOf(worst.latency[x]) - 1, 1, 1.5], 0.8);
  }
  drawHazardTicks(bottom);

  const [left, right] = [view.start, view.end].map(
    (t) => GUTTER + Math.min(columnOf(t), width - 1),
  );
  plot.fill(plot.colour("accent"), [left, 1, Math.max(right - left, 3), bottom + 3], 0.1, 4);
  Object.assign(plot.context, { strokeStyle: plot.colour("accent"), lineWidth: 1.5 });
  plot.context.stroke();
}
