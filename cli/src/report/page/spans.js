// Drawing one row of the timeline. The work is bounded by the canvas's width, not by the trace.

import {
  accepted,
  acquires,
  byId,
  causeOf,
  data,
  firstAtLeast,
  frameOf,
  hazardOf,
  Kind,
  known,
  operationsOf,
  presents,
  waits,
} from "./data.js";
import { jointLabels, labelsOf, MOST_TOGETHER } from "./labels.js";
import { SpanStyle } from "./lanes.js";
import { colourOf, Painter } from "./painter.js";
import { view } from "./view.js";

/** @typedef {import("./lanes.js").Row} Row */
/** @typedef {[x: number, y: number, width: number, height: number]} Box */

export const GUTTER = 112;
/** The width of a span that took no time. */
export const DOT = 7;
/** A span that is out of view by up to this many pixels may have a label that is not. */
const LONGEST_LABEL = 200;

export const lanesPainter = new Painter(byId("timeline"));

/** Nanoseconds to a pixel. */
export function scale() {
  return view.span / Math.max(lanesPainter.width - GUTTER, 1);
}

/** @param {number} t */
export function xOf(t) {
  // A canvas loses precision far outside itself.
  return Math.min(Math.max(GUTTER + (t - view.start) / scale(), -1e4), 1e5);
}

/** @param {number} occurrence */
export function hazardColour(occurrence) {
  return lanesPainter.colour(hazardOf(occurrence).warning ? "late" : "bad");
}

/**
 * The colour that flags a span as out of the ordinary, if it is.
 * @param {number} style
 * @param {number} i
 */
function warningOf(style, i) {
  const odd =
    style === SpanStyle.mark ||
    style === SpanStyle.missed ||
    style === SpanStyle.failedAcquire ||
    (style === SpanStyle.acquire && data.results[acquires.result[i]] !== "success") ||
    (style === SpanStyle.present && data.results[presents.result[i]] !== "success") ||
    (style === SpanStyle.blocked && !accepted(waits.result[i])) ||
    (style === SpanStyle.displayed && causeOf(i));
  if (style === SpanStyle.hazard) return hazardColour(i);
  return odd ? lanesPainter.colour("late") : undefined;
}

const OPACITY = new Map([
  [SpanStyle.blocked, 0.16],
  [SpanStyle.swapchain, 0.13],
  [SpanStyle.acquired, 0.16],
  [SpanStyle.queued, 0.34],
  [SpanStyle.missed, 0.4],
  [SpanStyle.waiting, 0.6],
]);

/** @type {Map<number, HTMLImageElement>} */
const pictures = new Map();

/** A frame's thumbnail, once it has been decoded. @param {number} frame */
function pictureOf(frame) {
  const src = data.thumbnails?.urls[frame];
  if (src && !pictures.has(frame)) {
    pictures.set(frame, Object.assign(new Image(), { src, onload: () => view.changed() }));
  }
  const picture = pictures.get(frame);
  return picture?.naturalWidth ? picture : undefined;
}

/** The styles of calls and events, of which several can start at one place in a row. */
const CALLS = new Set([
  SpanStyle.acquire,
  SpanStyle.failedAcquire,
  SpanStyle.waiting,
  SpanStyle.submit,
  SpanStyle.present,
  SpanStyle.fence,
  SpanStyle.mark,
  SpanStyle.hazard,
]);

/**
 * The last of the spans that start at the same place on the screen as `span`.
 * @param {Row} row
 * @param {number} span
 */
export function lastTogether(row, span) {
  if (!CALLS.has(row.styles[span])) return span;
  return Math.max(span, firstAtLeast(row.starts, row.starts[span] + DOT * scale()) - 1);
}

/**
 * The colour of a span's outline: a hazard's for the operations of the open one, ink for the rest
 * of the selection, and otherwise none.
 * @param {Row} row
 * @param {number} span
 */
function outlineOf(row, span) {
  const [style, kind, index] = [row.styles[span], row.kinds[span], row.indices[span]];
  const isCall = CALLS.has(style) && style !== SpanStyle.fence;
  if (isCall && known(view.occurrence)) {
    const isThis = (/** @type {import("./data.js").Item} */ it) =>
      it.kind === kind && it.index === index;
    if (operationsOf(view.occurrence).some(isThis)) return hazardColour(view.occurrence);
  }
  const isSelected =
    kind === Kind.hazard
      ? index === view.occurrence
      : kind === Kind.mark
        ? index === view.event
        : frameOf(kind, index) === view.frame && style !== SpanStyle.waiting;
  return isSelected ? lanesPainter.colour("ink") : undefined;
}

/**
 * @param {Row} row
 * @param {number} span
 * @returns {Box}
 */
function boxOf(row, span) {
  const style = row.styles[span];
  const [x0, x1] = [xOf(row.starts[span]), xOf(row.ends[span])];
  const instant = x1 - x0 < DOT && CALLS.has(style) && style !== SpanStyle.waiting;
  const height = style === SpanStyle.waiting ? 2 : instant ? 12 : row.height;
  const top = row.middle - height / 2;
  return instant ? [x0 - DOT / 2, top, DOT, height] : [x0, top, Math.max(x1 - x0 - 1, 1), height];
}

/** Where the last paint put the labels of hazards, which can be clicked too.
 * @type {{row: Row, span: number, left: number, right: number}[]} */
export const pinLabels = [];

/**
 * Draws a hazard's pin around its label.
 * @param {Row} row
 * @param {number} span
 * @param {string[]} labels
 * @param {number} room How far it is to the next span, in pixels.
 * @returns {Box}
 */
function drawPin(row, span, labels, room) {
  const paint = lanesPainter;
  paint.font(600);
  const { text, width } = paint.fit(labels, room - 16);
  const left = xOf(row.starts[span]) - 1;
  /** @type {Box} */
  const box = [left, row.y, text ? width + 14 : DOT, row.height];
  paint.fill(hazardColour(row.indices[span]), box, 1, 4);
  paint.write(paint.colour("card"), text, left + 7, row.middle);
  paint.font();
  pinLabels.push({ row, span, left, right: left + box[2] });
  return box;
}

/**
 * @param {Row} row
 * @param {number} span
 * @param {string[]} labels
 * @param {number} room How far it is to the next span, in pixels.
 * @returns {Box}
 */
function drawSpan(row, span, labels, room) {
  const paint = lanesPainter;
  const [style, index] = [row.styles[span], row.indices[span]];
  if (style === SpanStyle.hazard) return drawPin(row, span, labels, room);
  const warning = warningOf(style, index);
  const opacity = OPACITY.get(style) ?? 1;
  const box = boxOf(row, span);
  const [x0, x1] = [xOf(row.starts[span]), xOf(row.ends[span])];
  const colour = warning ?? colourOf(frameOf(row.kinds[span], index));
  paint.fill(colour, box, opacity, style === SpanStyle.fence ? 5 : 3);
  if (style === SpanStyle.waiting) return box;

  let left = Math.max(x0, GUTTER) + 5;
  const picture = style === SpanStyle.displayed && x1 - left > 24 ? pictureOf(index) : undefined;
  if (picture) {
    const fit = Math.min((box[3] - 6) / picture.height, (x1 - left - 2) / picture.width);
    const [width, tall] = [picture.width * fit, picture.height * fit];
    paint.context.drawImage(picture, left - 2, row.middle - tall / 2, width, tall);
    left += width + 2;
  }
  const beside = Math.max(x1, x0 + DOT / 2) + 4;
  const inside = paint.fit(labels, x1 - left - 4);
  const outside = picture ? undefined : paint.fit(labels, x0 + room - beside - 14);
  // A miss's bar is short, and its cause is worth the room beside it.
  if (inside.text && !(style === SpanStyle.missed && outside && outside.width > inside.width)) {
    paint.write(opacity < 1 ? paint.colour("ink") : "#fff", inside.text, left, row.middle);
  } else if (outside) {
    paint.write(warning ?? paint.colour("soft"), outside.text, beside, row.middle);
  }
  return box;
}

/**
 * Draws the spans from `first` to `last`, which start at one place, with one label for all.
 * @param {Row} row
 * @param {number} first
 * @param {number} last
 * @param {number} room How far it is to the next span, in pixels.
 */
function drawTogether(row, first, last, room) {
  const spans = [];
  for (let span = first; span < Math.min(last, first + MOST_TOGETHER); span++) spans.push(span);
  const boxes = spans.map((span) => drawSpan(row, span, [], 0));
  const labels =
    first < last ? jointLabels(row, first, last) : labelsOf(row.styles[last], row.indices[last]);
  const labelled = drawSpan(row, last, labels, room);
  [...spans, last].forEach((span, i) => {
    const colour = outlineOf(row, span);
    const box = row.styles[span] === SpanStyle.hazard ? labelled : (boxes[i] ?? labelled);
    // A hazard's outline stands clear of the selection's, so that one marker can have both.
    if (colour) lanesPainter.outline(colour, box, colour === lanesPainter.colour("ink") ? 0 : 2);
  });
}

/** @param {Row} row */
export function drawRow(row) {
  const { starts, ends } = row;
  const pixel = scale();
  /** A stretch of spans too close to tell apart, which is drawn as one. */
  let [blurStart, blurEnd] = [0, 0];
  let lastCrowded = -Infinity;
  const flush = () => {
    lanesPainter.fill(
      lanesPainter.colour("accent"),
      [blurStart, row.y + 2, blurEnd - blurStart, row.height - 4],
      0.4,
    );
  };
  const margin = LONGEST_LABEL * pixel;
  for (let span = firstAtLeast(row.reach, view.start - margin); starts[span] <= view.end; span++) {
    const last = lastTogether(row, span);
    const room = (Math.min(starts[last + 1] ?? Infinity, view.end + margin) - starts[last]) / pixel;
    const crowded =
      starts[span + 3] - starts[span] < 15 * pixel && ends[span] - starts[span] < 5 * pixel;
    const x = xOf(starts[span]);
    // A crowd that stands alone, as the first frames of a swapchain do, has room for a label.
    if (!crowded || (last > span && room > 15 && x > lastCrowded + DOT)) {
      drawTogether(row, span, last, room);
      span = last;
      continue;
    }
    lastCrowded = x;
    if (warningOf(row.styles[span], row.indices[span])) drawSpan(row, span, [], 0);
    else if (x <= blurEnd + 6) blurEnd = x + 2;
    else {
      flush();
      [blurStart, blurEnd] = [x, x + 2];
    }
    // The last span before the next pixels may be a long one, so it is not passed over.
    span = Math.max(span, firstAtLeast(starts, starts[span] + 2 * pixel) - 2);
  }
  flush();
}
