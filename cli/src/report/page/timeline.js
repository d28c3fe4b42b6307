// The timeline: its rows, and the ruler, vblanks and arrows around them.

import {
  acquires,
  byId,
  data,
  firstAtLeast,
  Kind,
  known,
  links,
  linksOf,
  occurrences,
  occurrencesOf,
  or,
  presents,
  submits,
  traceEnd,
  vblanks,
} from "./data.js";
import { moment } from "./format.js";
import { MOST_TOGETHER } from "./labels.js";
import { arrange, readyTime, rowOf, stack } from "./lanes.js";
import { colourOf, roundUp } from "./painter.js";
import {
  DOT,
  drawRow,
  GUTTER,
  hazardColour,
  lanesPainter,
  lastTogether,
  pinLabels,
  scale,
  xOf,
} from "./spans.js";
import { view } from "./view.js";

/** @typedef {import("./lanes.js").Row} Row */

const RULER = 24;
/** With more frames than this in view, only the selected one has arrows. */
const MOST_WITH_ARROWS = 40;

const layout = arrange();
const scroller = byId("scroller");

/**
 * What is drawn at a point of the canvas. Calls that start at one place are all there.
 * @param {number} x
 * @param {number} y
 * @returns {import("./data.js").Item[]}
 */
export function itemsAt(x, y) {
  const top = y + scroller.scrollTop;
  const row = layout.rows.find((it) => Math.abs(top - it.middle) <= (it.height + layout.gap) / 2);
  if (!row || x < GUTTER || y < RULER) return [];
  const label = pinLabels.find((it) => it.row === row && x >= it.left && x <= it.right);
  const span = label?.span ?? row.spanAt(view.start + (x - GUTTER) * scale(), DOT * scale());
  if (span < 0) return [];
  let first = span;
  while (first > Math.max(span - MOST_TOGETHER, 0) && lastTogether(row, first - 1) >= span) first--;
  const end = Math.min(lastTogether(row, first), first + MOST_TOGETHER) + 1;
  // A batch has one span for waiting and one for running.
  const indices = new Set(row.indices.slice(first, end));
  return [...indices].map((index) => ({ kind: row.kinds[span], index }));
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

/** A line down from each hazard's first occurrence, from the open one and from the selected event. */
function drawMoments() {
  const paint = lanesPainter;
  const top = layout.rows[0]?.middle ?? RULER;
  /** @type {(colour: string, t: number) => void} */
  const line = (colour, t) =>
    paint.fill(colour, [Math.round(xOf(t)) - 1, top, 2, layout.height - top], 0.5);
  for (const occurrence of new Set([...occurrencesOf.map((own) => own[0]), view.occurrence])) {
    if (known(occurrence)) line(hazardColour(occurrence), occurrences.t[occurrence]);
  }
  if (known(view.event)) line(paint.colour("late"), data.marks[view.event].t);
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
  pinLabels.length = 0;
  const inView = (/** @type {{y: number, height: number}} */ it) =>
    it.y + it.height > top && it.y < top + paint.height;
  const groups = layout.groups.filter(inView);

  paint.context.translate(0, -top);
  drawBackdrop(groups);
  drawMoments();
  layout.rows.filter(inView).forEach(drawRow);
  drawAllArrows();
  drawGutter(groups);
  paint.context.translate(0, top);
  drawRuler();
  byId("range").textContent =
    `${moment(Math.max(view.start, 0), view.span / 100)} to ${moment(view.end, view.span / 100)}`;
}
