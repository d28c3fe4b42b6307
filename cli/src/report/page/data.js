// The trace, as `html.rs` embedded it. Times are in nanoseconds, and NaN stands for "never".

/**
 * @typedef {{p50: number, p90: number, p99: number, max: number}} Percentiles
 * @typedef {{labels: string[], stack: string[], site: number | null}} Thread
 * @typedef {{kind: string, warning: boolean, t: number, count: number,
 *   message: string, advice: string, vuid: string | null, threads: Thread[]}} Hazard
 * @typedef {{id: number, surface: number, created: number, destroyed: number | null,
 *   width: number, height: number, images: number, mode: string}} Swapchain
 * @typedef {{t: number, surface: number, period: number, variable: boolean}} Display
 * @typedef {{t: number, label: string, detail: string, origin: string | null,
 *   followed_by: string[]}} Mark
 * @typedef {{missed: number, causes: Record<string, number | undefined>,
 *   input_latency_ms: Percentiles | null}} SurfacePacing
 * @typedef {{kind: number, index: number}} Item Something on the timeline, by its `Kind`.
 *
 * @typedef {object} Summary
 * @property {string} clock
 * @property {string | null} scenario
 * @property {boolean} complete
 * @property {number} duration_ns
 * @property {{presented: number, shown: number, replaced: number, rejected: number}} frames
 * @property {Percentiles | null} latency_ms
 * @property {Percentiles | null} frame_time_ms
 * @property {SurfacePacing[]} pacing
 * @property {number} recreations
 *
 * @typedef {object} Data
 * @property {string} name
 * @property {Summary} summary
 * @property {string | null} seed
 * @property {string[]} notes
 * @property {Hazard[]} hazards Warnings and a crash are among them.
 * @property {{title: string, explanation: string, urls: (string | null)[]}[]} pictures
 * @property {string | null} advice
 * @property {[name: string, words: string][]} causes
 * @property {string[]} results
 * @property {string[]} modes
 * @property {string[]} calls
 * @property {Record<string, string | undefined>} names
 * @property {Swapchain[]} swapchains
 * @property {Display[]} displays
 * @property {Mark[]} marks
 * @property {{stride: number, urls: Record<number, string | null | undefined>} | null} thumbnails
 * @property {Record<string, {length: number, columns: Record<string, string>}>} tables
 */

/** @param {string} id */
export function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/** @type {Data} */
export const data = JSON.parse(byId("data").textContent ?? "");
export const hazards = data.hazards;
export const errorCount = hazards.filter((hazard) => !hazard.warning).length;
export const traceEnd = data.summary.duration_ns;

/**
 * Reverses `pack` in `columns.rs`. Times outgrow 32 bits, so this uses no bit operators on them.
 * @param {string} packed
 * @param {number} length
 */
function unpack(packed, length) {
  const bytes = atob(packed);
  const values = new Float64Array(length);
  for (let row = 0, at = 0, last = 0; row < length; row++) {
    let code = 0;
    for (let scale = 1, byte = 0x80; byte >= 0x80; scale *= 0x80) {
      byte = bytes.charCodeAt(at++);
      code += (byte & 0x7f) * scale;
    }
    last += code % 2 ? (code - 1) / 2 : -code / 2;
    values[row] = code ? last : NaN;
  }
  return values;
}

/**
 * @template {string} Column
 * @param {string} name
 * @param {Column[]} columns
 */
function table(name, columns) {
  const { length, columns: packed } = data.tables[name];
  const entries = columns.map((column) => [column, unpack(packed[column], length)]);
  return { length, .../** @type {Record<Column, Float64Array>} */ (Object.fromEntries(entries)) };
}

export const acquires = table("acquires", [
  "t",
  "swapchain",
  "image",
  "result",
  "signalled",
  "released",
  "frame",
]);
export const submits = table("submits", ["id", "t", "queue", "fence", "start", "end", "frame"]);
export const presents = table("frames", [
  "id",
  "t",
  "queue",
  "swapchain",
  "image",
  "mode",
  "result",
  "fence",
  "presentIdHigh",
  "presentIdLow",
  "acquire",
  "ready",
  "dequeued",
  "out",
  "visible",
  "superseded",
  "replaced",
  "replacedBy",
  "returned",
  "fenceSignalled",
  "repeats",
  "input",
  "expected",
  "cause",
]);
export const links = table("links", ["fromKind", "from", "toKind", "to", "semaphore"]);
export const waits = table("waits", ["start", "end", "call", "result"]);
export const vblanks = table("vblanks", ["t", "surface"]);
/** The occurrences of all hazards in the order of time, and the operations that each is between. */
export const occurrences = table("occurrences", ["t", "hazard"]);
const involved = table("involved", ["occurrence", "kind", "index"]);

/**
 * What an index refers to. The first three are the kinds of operation in the tables, and a
 * hazard's index is that of an occurrence.
 */
export const Kind = { acquire: 0, submit: 1, frame: 2, wait: 3, mark: 4, hazard: 5, swapchain: 6 };

export const swapchainById = new Map(data.swapchains.map((swapchain) => [swapchain.id, swapchain]));

/** @param {number} value */
export function known(value) {
  return !Number.isNaN(value);
}

/**
 * @param {number} value
 * @param {number} fallback
 */
export function or(value, fallback) {
  return known(value) ? value : fallback;
}

/** @param {number} result An index into `data.results`. */
export function accepted(result) {
  return data.results[result] === "success" || data.results[result] === "suboptimal";
}

/**
 * The first index at which `sorted` reaches `value`.
 * @param {ArrayLike<number>} sorted
 * @param {number} value
 */
export function firstAtLeast(sorted, value) {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (sorted[middle] < value) low = middle + 1;
    else high = middle;
  }
  return low;
}

/**
 * The index of the frame that something belongs to, or NaN.
 * @param {number} kind
 * @param {number} index
 * @returns {number}
 */
export function frameOf(kind, index) {
  if (kind === Kind.acquire) return acquires.frame[index];
  if (kind === Kind.submit) return submits.frame[index];
  if (kind === Kind.frame) return index;
  if (kind !== Kind.hazard) return NaN;
  const frames = operationsOf(index).map((it) => frameOf(it.kind, it.index));
  return frames.find(known) ?? NaN;
}

/**
 * Why a frame missed, if it did.
 * @param {number} frame
 * @returns {[name: string, words: string] | undefined}
 */
export function causeOf(frame) {
  return data.causes[presents.cause[frame]];
}

export const missedFrames = [...presents.cause.keys()].filter(causeOf);

/** The indices of each hazard's occurrences. It has at least one. */
export const occurrencesOf = hazards.map(() => /** @type {number[]} */ ([]));
for (const [index, hazard] of occurrences.hazard.entries()) occurrencesOf[hazard].push(index);

/** @param {number} occurrence */
export function hazardOf(occurrence) {
  return hazards[occurrences.hazard[occurrence]];
}

/**
 * The acquires, submits and presents that an occurrence is between.
 * @param {number} occurrence
 * @returns {Item[]}
 */
export function operationsOf(occurrence) {
  const found = [];
  const { occurrence: owner, kind, index } = involved;
  for (let i = firstAtLeast(owner, occurrence); owner[i] === occurrence; i++) {
    found.push({ kind: kind[i], index: index[i] });
  }
  return found;
}

// Each frame's links form a list, threaded through these two arrays.
const firstLink = new Int32Array(presents.length).fill(-1);
const nextLink = new Int32Array(links.length);
for (let link = links.length - 1; link >= 0; link--) {
  const frame = frameOf(links.toKind[link], links.to[link]);
  if (known(frame)) [nextLink[link], firstLink[frame]] = [firstLink[frame], link];
}

/**
 * The semaphore waits of a frame's submits and its present.
 * @param {number} frame
 */
export function linksOf(frame) {
  const found = [];
  for (let link = firstLink[frame]; link >= 0; link = nextLink[link]) found.push(link);
  return found;
}
