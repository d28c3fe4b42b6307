// Times, objects and operations in words. All of it is plain text, and is never parsed as HTML.

import {
  accepted,
  acquires,
  causeOf,
  data,
  hazardOf,
  Kind,
  known,
  occurrences,
  operationsOf,
  presents,
  submits,
  waits,
} from "./data.js";

/** @param {number} value */
export function grouped(value) {
  return value.toLocaleString("en");
}

/**
 * @param {number} count
 * @param {string} noun
 */
export function counted(count, noun) {
  return `${grouped(count)} ${noun}${count === 1 ? "" : "s"}`;
}

/** @param {number} ns A length of time. */
export function duration(ns) {
  if (ns >= 1e9) return `${(ns / 1e9).toFixed(2)} s`;
  if (ns >= 1e6) return `${(ns / 1e6).toFixed(2)} ms`;
  return ns > 0 ? `${(ns / 1e3).toFixed(1)} µs` : "0 ms";
}

/**
 * A moment, with enough digits to tell it from one `step` away.
 * @param {number} ns
 * @param {number} step
 */
export function moment(ns, step = 1e4) {
  const [unit, name] = Math.abs(ns) >= 1e9 || step >= 1e9 ? [1e9, "s"] : [1e6, "ms"];
  const digits = Math.max(0, Math.ceil(Math.log10(unit / step) - 1e-9));
  return `${(ns / unit).toFixed(digits)} ${name}`;
}

/**
 * An object with the name that the program gave it, if any.
 * @param {string} noun
 * @param {number | string} id
 */
export function named(noun, id) {
  const name = data.names[`${noun} ${id}`];
  return name === undefined ? `${noun} ${id}` : `${noun} “${name}”`;
}

/**
 * @param {number} swapchain
 * @param {number} image
 */
export function imageName(swapchain, image) {
  const name = data.names[`image ${image} of swapchain ${swapchain}`];
  return `image ${image}${name === undefined ? "" : ` “${name}”`} of ${named("swapchain", swapchain)}`;
}

/**
 * The id that the program gave to a present, if any.
 * @param {number} frame
 */
export function presentIdOf(frame) {
  const [high, low] = [presents.presentIdHigh[frame], presents.presentIdLow[frame]];
  return known(low) ? `present id ${(BigInt(high) << 32n) + BigInt(low)}` : "";
}

/** @param {number} frame */
export function outcomeOf(frame) {
  const { result, expected, replaced, replacedBy, out } = presents;
  if (!accepted(result[frame])) return `rejected as ${data.results[result[frame]]}`;
  if (known(replacedBy[frame])) return `replaced by present ${replacedBy[frame]}`;
  if (known(replaced[frame])) return "dropped";
  if (!known(out[frame])) return "still pending when the trace ends";
  const cause = causeOf(frame);
  if (!cause) return "shown, not missed";
  return `missed by ${duration(out[frame] - expected[frame])}, because ${cause[1]}`;
}

/**
 * The operations that an occurrence of a hazard is between, such as "present 1 and submit 3".
 * @param {number} occurrence
 */
export function operationsInWords(occurrence) {
  const words = operationsOf(occurrence).map(({ kind, index }) => {
    if (kind === Kind.acquire) return `the acquire of image ${acquires.image[index]}`;
    return kind === Kind.submit ? `submit ${submits.id[index]}` : `present ${presents.id[index]}`;
  });
  return new Intl.ListFormat("en").format(words);
}

/**
 * What to say about something under the pointer.
 * @param {number} kind
 * @param {number} i
 */
export function describe(kind, i) {
  switch (kind) {
    case Kind.acquire: {
      const [swapchain, image] = [acquires.swapchain[i], acquires.image[i]];
      const what = known(image) ? imageName(swapchain, image) : named("swapchain", swapchain);
      return `Acquire: ${data.results[acquires.result[i]]}\n${what}`;
    }
    case Kind.submit: {
      const [t, start, end] = [submits.t[i], submits.start[i], submits.end[i]];
      const times = `waited ${duration(start - t)}, ran for ${duration(end - start)}`;
      return `Submit ${submits.id[i]}\n${known(end) ? times : "never finished"}`;
    }
    case Kind.frame:
      return `Present ${presents.id[i]}: ${outcomeOf(i)}\n${imageName(presents.swapchain[i], presents.image[i])}`;
    case Kind.wait: {
      const took = duration(waits.end[i] - waits.start[i]);
      return `Blocked for ${took} (${data.calls[waits.call[i]]}): ${data.results[waits.result[i]]}`;
    }
    case Kind.mark: {
      const { label, t, detail, origin } = data.marks[i];
      return `${label} at ${moment(t)}\n${origin ?? detail}`;
    }
    case Kind.hazard:
      return `${hazardOf(i).kind} at ${moment(occurrences.t[i])}\n${operationsInWords(i)}`.trim();
    default: {
      const { id, width, height, images, mode } = data.swapchains[i];
      return `${named("swapchain", id)}: ${width}×${height}, ${counted(images, "image")}, ${mode}`;
    }
  }
}
