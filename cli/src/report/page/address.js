// The range and the selection in the page's address, so that a reload or a link keeps the place.

import { data, Kind, known, occurrencesOf, presents } from "./data.js";
import { view } from "./view.js";

/** Browsers limit how often the address may change, so it waits for a pause of this many ms. */
const PAUSE = 100;

let addressTimer = 0;

function writeAddress() {
  const ms = (/** @type {number} */ ns) => Math.round(ns) / 1e6;
  const place = {
    from: ms(view.start),
    to: ms(view.end),
    frame: presents.id[view.frame] ?? NaN,
    event: view.event + 1,
    hazard: view.hazard + 1,
    occurrence: (occurrencesOf[view.hazard]?.indexOf(view.occurrence) ?? NaN) + 1,
  };
  const pairs = Object.entries(place).filter(([, value]) => known(value));
  history.replaceState(null, "", `#${pairs.map((pair) => pair.join("=")).join("&")}`);
}

export function updateAddress() {
  clearTimeout(addressTimer);
  addressTimer = setTimeout(writeAddress, PAUSE);
}

/**
 * Goes where an address says, passing over what the trace lacks. Gives whether it said anything.
 * @param {string} address
 */
export function followAddress(address) {
  const pairs = new URLSearchParams(new URL(address).hash.slice(1));
  const number = (/** @type {string} */ key) => Number(pairs.get(key) || NaN);
  const [from, to] = [number("from") * 1e6, number("to") * 1e6];
  const hasRange = Number.isFinite(to - from) && from < to;
  const occurrence = occurrencesOf[number("hazard") - 1]?.[(number("occurrence") || 1) - 1];
  const selection = [
    [Kind.hazard, occurrence ?? -1],
    [Kind.mark, data.marks[number("event") - 1] ? number("event") - 1 : -1],
    [Kind.frame, presents.id.indexOf(number("frame"))],
  ].filter(([, index]) => index >= 0);
  if (!hasRange && !selection.length) return false;

  view.clear();
  for (const [kind, index] of selection) view.goTo(kind, index);
  if (hasRange) view.show(from, to - from);
  return true;
}
