// Sorting the trace into lanes.

import {
  accepted,
  acquires,
  data,
  firstAtLeast,
  Kind,
  known,
  missedFrames,
  occurrences,
  or,
  presents,
  submits,
  swapchainById,
  traceEnd,
  waits,
} from "./data.js";
import { named } from "./format.js";

/** How a span is drawn, and what it is labelled with. */
export const SpanStyle = {
  acquire: 0,
  failedAcquire: 1,
  blocked: 2,
  waiting: 3,
  submit: 4,
  present: 5,
  fence: 6,
  acquired: 7,
  queued: 8,
  onScreen: 9,
  displayed: 10,
  mark: 11,
  hazard: 12,
  swapchain: 13,
  missed: 14,
};

const BAR_HEIGHT = 18;
/** Rows are spread out within these gaps, as far as the window allows. */
const GAPS = { least: 3, most: 16 };
const TITLE_HEIGHT = 25;
const GROUP_GAP = 3;

/** One row of spans, held in columns since there can be millions. */
export class Row {
  /** @type {number[]} */ starts = [];
  /** @type {number[]} */ ends = [];
  /** @type {number[]} */ styles = [];
  /** @type {number[]} */ kinds = [];
  /** @type {number[]} */ indices = [];
  /** The latest end among the spans so far, which lets a search pass over a long one. */
  reach = new Float64Array();
  /** The top of its bars. */
  y = 0;

  /** @param {number} height The height of its bars. */
  constructor(height) {
    this.height = height;
  }

  get middle() {
    return this.y + this.height / 2;
  }

  /**
   * @param {number} start
   * @param {number} end
   * @param {number} style
   * @param {number} kind
   * @param {number} index
   */
  add(start, end, style, kind, index) {
    this.starts.push(start);
    this.ends.push(Math.max(start, end));
    this.styles.push(style);
    this.kinds.push(kind);
    this.indices.push(index);
    return this;
  }

  /** Makes the row ready for searching. */
  buildIndex() {
    const { starts } = this;
    if (starts.some((start, i) => start < starts[i - 1])) {
      const order = starts.map((_, i) => i).toSorted((a, b) => starts[a] - starts[b]);
      for (const key of /** @type {const} */ (["starts", "ends", "styles", "kinds", "indices"])) {
        this[key] = order.map((i) => this[key][i]);
      }
    }
    let latest = 0;
    this.reach = new Float64Array(this.ends).map((end) => (latest = Math.max(latest, end)));
  }

  /**
   * The span that is nearest to `t`, and no further off than `slack`, or -1.
   * @param {number} t
   * @param {number} slack
   */
  spanAt(t, slack) {
    const after = firstAtLeast(this.starts, t);
    const candidates = [after - 1, after, firstAtLeast(this.reach, t)];
    const distance = (/** @type {number} */ i) => Math.max(this.starts[i] - t, t - this.ends[i], 0);
    const near = candidates.filter((i) => distance(i) <= slack);
    return near.toSorted((a, b) => distance(a) - distance(b))[0] ?? -1;
  }
}

/** A labelled lane, which grows more rows when its spans overlap. */
class Lane {
  /** @type {Row[]} */ rows = [];

  /**
   * @param {string} label
   * @param {number} mostRows
   * @param {number} height
   */
  constructor(label, mostRows = 1, height = BAR_HEIGHT) {
    this.label = label;
    this.mostRows = mostRows;
    this.height = height;
  }

  /** @param {number} start When the span that needs a row starts. */
  rowFor(start) {
    let best = this.rows[0];
    for (const row of this.rows) {
      const free = row.ends[row.ends.length - 1];
      if (free <= start) return row;
      if (free < best.ends[best.ends.length - 1]) best = row;
    }
    if (this.rows.length === this.mostRows) return best;
    const row = new Row(this.height);
    this.rows.push(row);
    return row;
  }
}

/** @typedef {{title: string, lanes: Lane[], y: number, height: number, surface?: number}} Group */

/**
 * @param {string} title
 * @param {Lane[]} lanes
 * @param {number} [surface]
 * @returns {Group}
 */
function group(title, lanes, surface) {
  return { title: title[0].toUpperCase() + title.slice(1), lanes, y: 0, height: 0, surface };
}

/**
 * @template V
 * @param {Map<number, V>} map
 * @param {number} key
 * @param {() => V} make
 */
function entry(map, key, make) {
  const value = map.get(key) ?? make();
  map.set(key, value);
  return value;
}

const programLanes = {
  hazards: new Lane("hazards", 1, 20),
  events: new Lane("events"),
  blocked: new Lane("blocked", 3),
  acquires: new Lane("acquire", 3),
};
/** @type {Map<number, {submits: Lane, presents: Lane, fences: Lane}>} */
const queueLanes = new Map();
/** A new swapchain reuses its surface's free slot, so that recreating one adds no lanes.
 * @typedef {{lifetime: Lane, images: Lane[], free: number}} Slot
 * @type {Map<number, {slots: Slot[], display: Lane, missed: Lane}>} */
const surfaceLanes = new Map();
/** @type {Map<number, {slot: Slot, display: Lane, missed: Lane}>} */
const swapchainLanes = new Map();

/** The row that each operation is in, for arrows to find.
 * @type {Record<"acquire" | "submit" | "present" | "fence" | "display", (Row | undefined)[]>} */
export const rowOf = { acquire: [], submit: [], present: [], fence: [], display: [] };

/** @param {number} queue */
function lanesOfQueue(queue) {
  return entry(queueLanes, queue, () => ({
    submits: new Lane("submit", 4),
    presents: new Lane("present", 4),
    fences: new Lane("present fence"),
  }));
}

/**
 * @param {number} swapchain
 * @param {number} image
 * @param {number} start
 */
function imageRow(swapchain, image, start) {
  return swapchainLanes.get(swapchain)?.slot.images[image]?.rowFor(start);
}

function placeSwapchains() {
  const [MOST_SLOTS, MOST_IMAGES] = [4, 128];
  const height = Object.values(data.thumbnails?.urls ?? {}).some(Boolean) ? 48 : 24;
  /** @type {Map<number, number>} */
  const firstUse = new Map();
  for (let i = acquires.length - 1; i >= 0; i--) firstUse.set(acquires.swapchain[i], acquires.t[i]);

  data.swapchains.forEach(({ id, surface, created, destroyed, images }, index) => {
    const needed = firstUse.get(id) ?? created;
    const { slots, display, missed } = entry(surfaceLanes, surface, () => ({
      slots: /** @type {Slot[]} */ ([]),
      display: new Lane("display", 1, height),
      missed: new Lane("missed", 2),
    }));
    if (slots.length < MOST_SLOTS && slots.every((slot) => slot.free > needed)) {
      slots.push({ lifetime: new Lane("swapchain"), images: [], free: 0 });
    }
    const slot = slots.find((it) => it.free <= needed) ?? slots[index % MOST_SLOTS];
    const start = slot.free <= needed ? Math.max(created, slot.free) : created;
    slot.free = destroyed ?? Infinity;
    slot.lifetime
      .rowFor(start)
      .add(start, destroyed ?? traceEnd, SpanStyle.swapchain, Kind.swapchain, index);
    while (slot.images.length < Math.min(images, MOST_IMAGES)) {
      slot.images.push(new Lane(`  image ${slot.images.length}`));
    }
    swapchainLanes.set(id, { slot, display, missed });
  });
}

/**
 * When a swapchain's images and frames stop being drawn, if no event ends them.
 * @param {number} swapchain
 */
function endOf(swapchain) {
  return swapchainById.get(swapchain)?.destroyed ?? traceEnd;
}

/** @param {number} i */
function placeAcquire(i) {
  const [t, image, swapchain] = [acquires.t[i], acquires.image[i], acquires.swapchain[i]];
  const style = known(image) ? SpanStyle.acquire : SpanStyle.failedAcquire;
  rowOf.acquire[i] = programLanes.acquires
    .rowFor(t)
    .add(t, or(acquires.signalled[i], t), style, Kind.acquire, i);

  const frame = acquires.frame[i];
  const start = or(acquires.signalled[i], t);
  const end = known(frame) ? presents.t[frame] : or(acquires.released[i], endOf(swapchain));
  if (end > start)
    imageRow(swapchain, image, start)?.add(start, end, SpanStyle.acquired, Kind.acquire, i);
}

/** @param {number} i */
function placeSubmit(i) {
  const [t, start] = [submits.t[i], or(submits.start[i], traceEnd)];
  const row = lanesOfQueue(submits.queue[i]).submits.rowFor(t);
  if (start > t || !known(submits.end[i])) row.add(t, start, SpanStyle.waiting, Kind.submit, i);
  if (known(submits.end[i])) row.add(start, submits.end[i], SpanStyle.submit, Kind.submit, i);
  rowOf.submit[i] = row;
}

/**
 * When a present stopped waiting for its semaphores.
 * @param {number} i
 */
export function readyTime(i) {
  const pending = accepted(presents.result[i]) ? traceEnd : presents.t[i];
  return or(presents.ready[i], or(presents.fenceSignalled[i], or(presents.replaced[i], pending)));
}

/** @param {number} i */
function placeFrame(i) {
  const [t, out, swapchain] = [presents.t[i], presents.out[i], presents.swapchain[i]];
  const signalled = presents.fenceSignalled[i];
  const returned = or(presents.returned[i], endOf(swapchain));
  const queue = lanesOfQueue(presents.queue[i]);
  rowOf.present[i] = queue.presents
    .rowFor(t)
    .add(t, readyTime(i), SpanStyle.present, Kind.frame, i);
  rowOf.fence[i] = known(signalled)
    ? queue.fences.rowFor(signalled).add(signalled, signalled, SpanStyle.fence, Kind.frame, i)
    : undefined;

  const image = imageRow(swapchain, presents.image[i], t);
  const start = Math.max(t, or(acquires.signalled[presents.acquire[i]] ?? NaN, t));
  if (accepted(presents.result[i]))
    image?.add(start, or(out, returned), SpanStyle.queued, Kind.frame, i);
  if (known(out)) image?.add(out, returned, SpanStyle.onScreen, Kind.frame, i);
  const display = known(out) ? swapchainLanes.get(swapchain)?.display.rowFor(out) : undefined;
  rowOf.display[i] = display?.add(
    out,
    or(presents.superseded[i], traceEnd),
    SpanStyle.displayed,
    Kind.frame,
    i,
  );
}

function placeAll() {
  placeSwapchains();
  occurrences.t.forEach((t, i) => {
    programLanes.hazards.rowFor(t).add(t, t, SpanStyle.hazard, Kind.hazard, i);
  });
  data.marks.forEach(({ t }, i) => {
    programLanes.events.rowFor(t).add(t, t, SpanStyle.mark, Kind.mark, i);
  });
  waits.start.forEach((t, i) => {
    programLanes.blocked.rowFor(t).add(t, waits.end[i], SpanStyle.blocked, Kind.wait, i);
  });
  for (let i = 0; i < submits.length; i++) placeSubmit(i);
  // Taking each acquire just before its present keeps the images' rows in order.
  let acquire = 0;
  for (let i = 0; i < presents.length; i++) {
    while (acquire <= presents.acquire[i]) placeAcquire(acquire++);
    placeFrame(i);
  }
  while (acquire < acquires.length) placeAcquire(acquire++);
  for (const i of missedFrames) {
    const row = swapchainLanes.get(presents.swapchain[i])?.missed.rowFor(presents.expected[i]);
    row?.add(presents.expected[i], presents.out[i], SpanStyle.missed, Kind.frame, i);
  }
}

/** Fills the lanes, and returns those that have anything in them. */
export function arrange() {
  placeAll();
  const all = [group("program", Object.values(programLanes))];
  for (const [queue, lanes] of [...queueLanes].toSorted((a, b) => a[0] - b[0])) {
    all.push(group(named("queue", queue), Object.values(lanes)));
  }
  for (const [surface, { slots, display, missed }] of surfaceLanes) {
    const images = slots.flatMap((slot) => [slot.lifetime, ...slot.images]);
    all.push(group(named("surface", surface), [...images, display, missed], surface));
  }

  for (const it of all) it.lanes = it.lanes.filter((lane) => lane.rows.length);
  const rows = all.flatMap((it) => it.lanes.flatMap((lane) => lane.rows));
  for (const row of rows) row.buildIndex();
  return { groups: all, rows, height: 0, gap: 0 };
}

/**
 * Stacks the rows from `top` down, and ends near `bottom` if they fit.
 * @param {ReturnType<typeof arrange>} layout
 * @param {number} top
 * @param {number} bottom
 */
export function stack(layout, top, bottom) {
  const { groups, rows } = layout;
  const taken = rows.reduce(
    (sum, row) => sum + row.height,
    groups.length * (TITLE_HEIGHT + GROUP_GAP),
  );
  const spare = Math.floor((bottom - top - taken) / Math.max(rows.length, 1));
  layout.gap = Math.min(Math.max(spare, GAPS.least), GAPS.most);
  layout.height = top;
  for (const it of groups) {
    it.y = layout.height;
    layout.height += TITLE_HEIGHT;
    for (const row of it.lanes.flatMap((lane) => lane.rows)) {
      row.y = layout.height;
      layout.height += row.height + layout.gap;
    }
    layout.height += GROUP_GAP;
    it.height = layout.height - it.y;
  }
}
