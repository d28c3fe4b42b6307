// What is written on the timeline's spans.

import {
  acquires,
  causeOf,
  data,
  hazardOf,
  Kind,
  known,
  presents,
  submits,
  waits,
} from "./data.js";
import { describe, grouped } from "./format.js";
import { SpanStyle } from "./lanes.js";

/** More spans than this at one place are counted, and not named. */
export const MOST_TOGETHER = 12;

/**
 * A span's labels, from the longest to the shortest.
 * @param {number} style
 * @param {number} i
 */
export function labelsOf(style, i) {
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
      return causeOf(i) ? [`${present} missed`, `${present}`] : [`${present}`];
    case SpanStyle.missed: {
      const [name, words] = causeOf(i) ?? [];
      return [`${present}: ${words}`, `${present}: ${name}`, `${name}`, `${present}`];
    }
    case SpanStyle.mark:
      return [data.marks[i].label];
    case SpanStyle.hazard:
      return [hazardOf(i).kind, "!"];
    case SpanStyle.swapchain:
      return [describe(Kind.swapchain, i), `swapchain ${data.swapchains[i].id}`];
    default:
      return [];
  }
}

/**
 * The labels of the spans from `first` to `last` of a row, which start at one place.
 * @param {import("./lanes.js").Row} row
 * @param {number} first
 * @param {number} last
 */
export function jointLabels(row, first, last) {
  if (last - first >= MOST_TOGETHER) return [`×${grouped(last - first + 1)}`];
  const each = row.indices
    .slice(first, last + 1)
    .map((index, i) => labelsOf(row.styles[first + i], index))
    .filter((labels) => labels.length);
  if (each.length < 2) return each[0] ?? [];
  const joined = (/** @type {number} */ level) =>
    [...new Set(each.map((labels) => labels[level] ?? labels[0]))].join(", ");
  return [joined(0), joined(1), `×${each.length}`];
}
