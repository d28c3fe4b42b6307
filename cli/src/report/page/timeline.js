// Drawing the lanes. The work for a paint is bounded by the canvas's width, not by the trace.

import {
  accepted,
  acquires,
  byId,
  data,
  firstAtLeast,
  frameOf,
  hazards,
  Kind,
  known,
  links,
  linksOf,
  or,
  presents,
  submits,
  traceEnd,
  vblanks,
  waits,
} from "./data.js";
import { describe, moment } from "./format.js";
import { arrange, readyTime, rowOf, SpanStyle, stack } from "./lanes.js";
import { colourOf, Painter, roundUp } from "./painter.js";
import { view } from "./view.js";

/** @typedef {import("./lanes.js").Row} Row */

export const GUTTER = 112;
const RULER = 24;
/** The width of a span that took no time. */
const DOT = 7;
/** A span that is out of view by up to this many pixels may have a label that is not. */
const LONGEST_LABEL = 200;
/** With more frames than this in view, only the selected one has arrows. */
const MOST_WITH_ARROWS = 40;

const layout = arrange();
const lanesPainter = new Painter(byId("timeline"));
const scroller = byId("scroller");

/** Nanoseconds to a pixel. */
export function scale() {
  return view.span / Math.max(lanesPainter.width - GUTTER, 1);
}

/** @param {number} t */
function xOf(t) {
  // A canvas loses precision far outside itself.
  return Math.min(Math.max(GUTTER + (t - view.start) / scale(), -1e4), 1e5);
}

/**
 * What is drawn at a point of the canvas.
 * @param {number} x
 * @param {number} y
 */
export function itemAt(x, y) {
  const top = y + scroller.scrollTop;
  const row = layout.rows.find((it) => Math.abs(top - it.middle) <= (it.height + layout.gap) / 2);
  if (!row || x < GUTTER || y < RULER) return undefined;
  const label = pinLabels.find((it) => it.row === row && x >= it.left && x <= it.right);
  const span = label?.span ?? row.spanAt(view.start + (x - GUTTER) * scale(), DOT * scale());
  return span < 0 ? undefined : { kind: row.kinds[span], index: row.indices[span] };
}

/**
 * A span's labels, from the longest to the shortest.
 * @param {number} style
 * @param {number} i
 */
function labelsOf(style, i) {
  const present = presents.id[i];
  switch (style) {
    case SpanStyle.acquire:
    case SpanStyle.failedAcquire: {
      const [image, result] = [acquires.image[i], data.results[acquires.result[i]]];
      return result === "success" ? [`image ${image}`, `${image}`] : [result, "!"];
    }
    case SpanStyle.present: {
      const result = data.results[presents.result[i]];
      return result === "success"
        ? [`present ${present}`, `${present}`]
        : [`${present} ${result}`, result, "!"];
    }
    case SpanStyle.blocked:
      return [`waits: ${data.calls[waits.call[i]]}`, data.calls[waits.call[i]]];
    case SpanStyle.submit:
      return [`submit ${submits.id[i]}`, `${submits.id[i]}`];
    case SpanStyle.acquired:
      return ["acquired"];
    case SpanStyle.queued:
      return known(presents.replaced[i])
        ? [`${present} replaced`, `${present}`]
        : [`${present} queued`, `${present}`];
    case SpanStyle.onScreen:
      return [`${present} on screen`, `${present} shown`, `${present}`];
    case SpanStyle.displayed:
      return presents.missed[i] ? [`${present} late`, `${present}`] : [`${present}`];
    case SpanStyle.mark:
      return [data.marks[i].label];
    case SpanStyle.hazard:
      return [hazards[i].kind, "hazard", "!"];
    case SpanStyle.swapchain:
      return [describe(Kind.swapchain, i), `swapchain ${data.swapchains[i].id}`];
    default:
      return [];
  }
}

/** @param {number} index */
function hazardColour(index) {
  return lanesPainter.colour(hazards[index].warning ? "late" : "bad");
}

/**
 * The colour that flags a span as out of the ordinary, if it is.
 * @param {number} style
 * @param {number} i
 */
function warningOf(style, i) {
  const odd =
    style === SpanStyle.mark ||
    style === SpanStyle.failedAcquire ||
    (style === SpanStyle.acquire && data.results[acquires.result[i]] !== "success") ||
    (style === SpanStyle.present && data.results[presents.result[i]] !== "success") ||
    (style === SpanStyle.blocked && !accepted(waits.result[i])) ||
    (style === SpanStyle.displayed && presents.missed[i] > 0);
  if (style === SpanStyle.hazard) return hazardColour(i);
  return odd ? lanesPainter.colour("late") : undefined;
}

const OPACITY = new Map([
  [SpanStyle.blocked, 0.16],
  [SpanStyle.swapchain, 0.13],
  [SpanStyle.acquired, 0.16],
  [SpanStyle.queued, 0.34],
  [SpanStyle.waiting, 0.6],
]);

/** @type {Map<number, HTMLImageElement>} */
const pictures = new Map();

/** A frame's thumbnail, once it has been decoded. @param {number} frame */
function pictureOf(frame) {
  const src = data.thumbnails[frame];
  if (src && !pictures.has(frame)) {
    pictures.set(frame, Object.assign(new Image(), { src, onload: () => view.changed() }));
  }
  const picture = pictures.get(frame);
  return picture?.naturalWidth ? picture : undefined;
}

/** Where the last paint put the labels of hazards, which can be clicked too.
 * @type {{row: Row, span: number, left: number, right: number}[]} */
let pinLabels = [];

/**
 * @param {Row} row
 * @param {number} span
 * @param {number} room How far it is to the next span, in pixels.
 */
function drawPin(row, span, room) {
  const paint = lanesPainter;
  paint.font(600);
  const { text, width } = paint.fit(labelsOf(SpanStyle.hazard, row.indices[span]), room - 16);
  const left = xOf(row.starts[span]) - 1;
  paint.fill(
    hazardColour(row.indices[span]),
    [left, row.y, Math.max(width + 14, DOT), row.height],
    1,
    4,
  );
  paint.write(paint.colour("card"), text, left + 7, row.middle);
  paint.font();
  pinLabels.push({ row, span, left, right: left + width + 14 });
}

/**
 * @param {Row} row
 * @param {number} span
 * @param {number} room How far it is to the next span, in pixels.
 */
function drawSpan(row, span, room) {
  const paint = lanesPainter;
  const [style, index] = [row.styles[span], row.indices[span]];
  const frame = frameOf(row.kinds[span], index);
  const warning = warningOf(style, index);
  const colour = warning ?? colourOf(frame);
  const opacity = OPACITY.get(style) ?? 1;
  const [x0, x1] = [xOf(row.starts[span]), xOf(row.ends[span])];
  const instant =
    x1 - x0 < DOT &&
    !OPACITY.has(style) &&
    style !== SpanStyle.displayed &&
    style !== SpanStyle.onScreen;
  const height = style === SpanStyle.waiting ? 2 : instant ? 12 : row.height;
  /** @type {[number, number, number, number]} */
  const box = [
    instant ? x0 - DOT / 2 : x0,
    row.middle - height / 2,
    instant ? DOT : Math.max(x1 - x0 - 1, 1),
    height,
  ];
  paint.fill(colour, box, opacity, style === SpanStyle.fence ? 5 : 3);
  if (frame === view.frame && style !== SpanStyle.waiting) {
    Object.assign(paint.context, { strokeStyle: paint.colour("ink"), lineWidth: 1.5 });
    paint.context.stroke();
  }

  let left = Math.max(x0, GUTTER) + 5;
  const picture = style === SpanStyle.displayed && x1 - left > 24 ? pictureOf(index) : undefined;
  if (picture) {
    const fit = Math.min((height - 6) / picture.height, (x1 - left - 2) / picture.width);
    const [width, tall] = [picture.width * fit, picture.height * fit];
    paint.context.drawImage(picture, left - 2, row.middle - tall / 2, width, tall);
    left += width + 2;
  }
  const labels = labelsOf(style, index);
  const inside = paint.fit(labels, x1 - left - 4);
  if (inside.text) {
    paint.write(opacity < 1 ? paint.colour("ink") : "#fff", inside.text, left, row.middle);
  } else if (!picture) {
    const beside = Math.max(x1, x0 + DOT / 2) + 4;
    const text = paint.fit(labels, x0 + room - beside - 14).text;
    paint.write(warning ?? paint.colour("soft"), text, beside, row.middle);
  }
}

/** @param {Row} row */
function drawRow(row) {
  const { starts, ends } = row;
  const pixel = scale();
  /** A stretch of spans too close to tell apart, which is drawn as one. */
  let [blurStart, blurEnd] = [0, 0];
  /** A span of the selected frame that later ones may have hidden. */
  let covered = -1;
  const flush = () => {
    lanesPainter.fill(
      lanesPainter.colour("accent"),
      [blurStart, row.y + 2, blurEnd - blurStart, row.height - 4],
      0.4,
    );
  };
  const margin = LONGEST_LABEL * pixel;
  for (let span = firstAtLeast(row.reach, view.start - margin); starts[span] <= view.end; span++) {
    const room = (Math.min(starts[span + 1] ?? Infinity, view.end + margin) - starts[span]) / pixel;
    const crowded =
      starts[span + 3] - starts[span] < 15 * pixel && ends[span] - starts[span] < 5 * pixel;
    if (crowded) {
      const x = xOf(starts[span]);
      if (warningOf(row.styles[span], row.indices[span])) drawSpan(row, span, 0);
      else if (x <= blurEnd + 6) blurEnd = x + 2;
      else {
        flush();
        [blurStart, blurEnd] = [x, x + 2];
      }
      // The last span before the next pixels may be a long one, so it is not passed over.
      span = Math.max(span, firstAtLeast(starts, starts[span] + 2 * pixel) - 2);
    } else if (row.styles[span] === SpanStyle.hazard) drawPin(row, span, room);
    else drawSpan(row, span, room);
    if (room < DOT && frameOf(row.kinds[span], row.indices[span]) === view.frame) covered = span;
  }
  flush();
  if (covered >= 0) drawSpan(row, covered, 0);
}

/**
 * The times of a surface's vblanks that are in view, unless they are too dense to draw.
 * @param {number} surface
 */
function vblanksInView(surface) {
  const times = [];
  const displays = displaysBySurface.get(surface) ?? [];
  for (const [i, { t, period, variable }] of displays.entries()) {
    const from = Math.max(t, view.start);
    const to = Math.min(displays[i + 1]?.t ?? traceEnd, view.end);
    if (from > to || period < 8 * scale()) continue;
    if (variable) {
      for (let k = firstAtLeast(vblanks.t, from); vblanks.t[k] <= to; k++) {
        if (vblanks.surface[k] === surface) times.push(vblanks.t[k]);
      }
    } else {
      for (let k = Math.ceil((from - t) / period); t + k * period <= to; k++)
        times.push(t + k * period);
    }
  }
  return times;
}

const displaysBySurface = Map.groupBy(data.displays, (display) => display.surface);
const firstSurface = layout.groups.find((it) => it.surface !== undefined)?.surface ?? 0;

/** @param {number} frame */
function drawArrows(frame) {
  const selected = frame === view.frame;
  /**
   * @param {[Row | undefined, number]} from
   * @param {[Row | undefined, number]} to
   */
  const arrow = ([fromRow, t0], [toRow, t1]) => {
    if (!fromRow || !toRow || !known(t0 + t1)) return;
    const edge = (toRow.y < fromRow.y ? -0.4 : 0.4) * fromRow.height;
    const colour = selected ? lanesPainter.colour("ink") : colourOf(frame);
    lanesPainter.arrow(
      colour,
      [xOf(t0), fromRow.middle + edge],
      [xOf(t1), toRow.middle - (edge * toRow.height) / fromRow.height],
      selected ? 1 : 0.75,
      selected ? 1.4 : 1,
    );
  };
  /** @type {[Row | undefined, number]} */
  const present = [rowOf.present[frame], readyTime(frame)];
  for (const link of linksOf(frame)) {
    const [from, to] = [links.from[link], links.to[link]];
    arrow(
      links.fromKind[link] === Kind.acquire
        ? [rowOf.acquire[from], or(acquires.signalled[from], acquires.t[from])]
        : [rowOf.submit[from], submits.end[from]],
      links.toKind[link] === Kind.submit ? [rowOf.submit[to], submits.start[to]] : present,
    );
  }
  arrow(present, [rowOf.fence[frame], presents.fenceSignalled[frame]]);
  if (selected) arrow(present, [rowOf.display[frame], presents.out[frame]]);
}

function drawAllArrows() {
  const EARLIER = 10;
  const [first, last] = [firstAtLeast(presents.t, view.start), firstAtLeast(presents.t, view.end)];
  if (last - first <= MOST_WITH_ARROWS) {
    const end = Math.min(last + 1, presents.length);
    for (let frame = Math.max(first - EARLIER, 0); frame < end; frame++) {
      if (frame !== view.frame) drawArrows(frame);
    }
  }
  if (known(view.frame)) drawArrows(view.frame);
}

/** A line down from each hazard, and for the open one, the time since the present at fault. */
function drawHazardLines() {
  const paint = lanesPainter;
  const top = layout.rows[0]?.middle ?? RULER;
  let last = -Infinity;
  for (const [index, { t }] of hazards.entries()) {
    const x = Math.round(xOf(t));
    if (x !== last && x > GUTTER && x < paint.width)
      paint.fill(hazardColour(index), [x - 1, top, 2, layout.height - top], 0.75);
    last = x;
  }
  const frame = known(view.hazard) ? frameOf(Kind.hazard, view.hazard) : NaN;
  if (known(frame)) {
    const [x0, x1] = [xOf(presents.t[frame]), xOf(hazards[view.hazard].t)];
    paint.fill(hazardColour(view.hazard), [x0, RULER, x1 - x0, layout.height], 0.08);
  }
}

function drawRuler() {
  const paint = lanesPainter;
  paint.fill(paint.colour("card"), [0, 0, paint.width, RULER]);
  paint.fill(paint.colour("rule"), [0, RULER - 1, paint.width, 1]);
  const step = roundUp(100 * scale());
  for (let k = Math.max(Math.ceil(view.start / step), 0); k * step < view.end; k++) {
    const x = Math.round(xOf(k * step));
    paint.fill(paint.colour("grid"), [x, 6, 1, RULER - 6]);
    paint.write(paint.colour("soft"), moment(k * step, step), x + 5, RULER / 2);
  }
}

/** @param {import("./lanes.js").Group[]} groups */
function drawBackdrop(groups) {
  const paint = lanesPainter;
  for (const { y, height, surface } of groups) {
    if (surface !== undefined) paint.fill(paint.colour("band"), [0, y, paint.width, height]);
    paint.fill(paint.colour("rule"), [0, y + height - 1, paint.width, 1]);
    for (const t of vblanksInView(surface ?? firstSurface)) {
      paint.fill(
        paint.colour("grid"),
        [Math.round(xOf(t)) - 1, y, 1, height],
        surface === undefined ? 0.45 : 1,
      );
    }
  }
}

/** @param {import("./lanes.js").Group[]} groups */
function drawGutter(groups) {
  const paint = lanesPainter;
  for (const { title, y, height, lanes, surface } of groups) {
    paint.fill(paint.colour(surface === undefined ? "card" : "band"), [0, y, GUTTER, height]);
    paint.fill(paint.colour("rule"), [0, y + height - 1, GUTTER, 1]);
    paint.font(700);
    paint.write(paint.colour("ink"), title, 12, y + 13);
    paint.font();
    for (const { label, rows } of lanes)
      paint.write(paint.colour("soft"), label, 18, rows[0].middle);
  }
}

export function drawTimeline() {
  const paint = lanesPainter;
  stack(layout, RULER, scroller.clientHeight);
  byId("lanes").style.height = `${layout.height}px`;
  const top = scroller.scrollTop;
  paint.canvas.style.height = `${Math.min(scroller.clientHeight, layout.height)}px`;
  paint.begin();
  pinLabels = [];
  const inView = (/** @type {{y: number, height: number}} */ it) =>
    it.y + it.height > top && it.y < top + paint.height;
  const groups = layout.groups.filter(inView);

  paint.context.translate(0, -top);
  drawBackdrop(groups);
  drawHazardLines();
  layout.rows.filter(inView).forEach(drawRow);
  drawAllArrows();
  drawGutter(groups);
  paint.context.translate(0, top);
  drawRuler();
  byId("range").textContent =
    `${moment(Math.max(view.start, 0), view.span / 100)} to ${moment(view.end, view.span / 100)}`;
}
