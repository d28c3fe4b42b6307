// The keys and the buttons, which move from one frame, miss, event or hazard to the next.

import {
  byId,
  data,
  firstAtLeast,
  Kind,
  known,
  missedFrames,
  occurrences,
  occurrencesOf,
  presents,
} from "./data.js";
import { grouped } from "./format.js";
import { view, whole } from "./view.js";

/** Says why a key or a button did nothing. @param {string} text */
function setStatus(text) {
  byId("status").textContent = text;
}

/**
 * The place in a list that is one `step` on from the selection, or into the view if the selection
 * is out of it. It is -1, and the user is told, if the list ends there.
 * @param {ArrayLike<number>} times The list's times, in order.
 * @param {number} current The place of the selection in the list, if it has one.
 * @param {number} step 1 or -1.
 * @param {string} noun
 */
function neighbour(times, current, step, noun) {
  const { focus } = view;
  const from = known(focus) ? focus : step > 0 ? view.start : view.end;
  const isCurrent = known(focus) && current >= 0;
  const place = isCurrent ? current + step : firstAtLeast(times, from) - (step > 0 ? 0 : 1);
  if (place >= 0 && place < times.length) return place;
  setStatus(`There is no ${times.length ? (step > 0 ? "later " : "earlier ") : ""}${noun}.`);
  return -1;
}

/** @param {number} step */
function stepFrame(step) {
  const frame = neighbour(presents.t, view.frame, step, "frame");
  if (frame >= 0) view.stepTo(frame);
}

/** @param {number} step */
function stepMissed(step) {
  const times = missedFrames.map((frame) => presents.t[frame]);
  const place = neighbour(times, missedFrames.indexOf(view.frame), step, "missed frame");
  if (place >= 0) view.goTo(Kind.frame, missedFrames[place]);
}

/** @param {number} step */
function stepEvent(step) {
  const times = data.marks.map(({ t }) => t);
  const event = neighbour(times, view.event, step, "event");
  if (event >= 0) view.goTo(Kind.mark, event);
}

/** @param {number} step */
function stepHazard(step) {
  const times = data.hazards.map(({ t }) => t);
  const hazard = neighbour(times, view.hazard, step, "hazard");
  if (hazard >= 0) view.goTo(Kind.hazard, occurrencesOf[hazard][0]);
}

/** Among the occurrences of the open hazard. @param {number} step */
function stepOccurrence(step) {
  const own = occurrencesOf[view.hazard];
  if (!own) return setStatus("No hazard is open.");
  const times = own.map((occurrence) => occurrences.t[occurrence]);
  const place = neighbour(times, own.indexOf(view.occurrence), step, "occurrence");
  if (place >= 0) view.goTo(Kind.hazard, own[place]);
}

/** @param {HTMLInputElement} input */
function goToFrame(input) {
  const frame = presents.id.indexOf(Number(input.value.replace(/[,\s]/g, "")));
  if (frame >= 0) {
    view.goTo(Kind.frame, frame);
    input.blur();
  } else if (presents.length) {
    const [first, last] = [presents.id[0], presents.id[presents.length - 1]].map(grouped);
    setStatus(`The frames go from ${first} to ${last}.`);
  }
}

export function listenToControls() {
  const input = /** @type {HTMLInputElement} */ (byId("go-to"));
  const focusInput = () => {
    input.focus();
    input.select();
  };
  /** @type {Record<string, (() => void) | undefined>} */
  const actions = {
    "+": () => view.zoom(2),
    "-": () => view.zoom(0.5),
    0: () => view.show(whole.start, whole.span),
    a: () => view.show(view.start - view.span / 5),
    d: () => view.show(view.start + view.span / 5),
    g: focusInput,
    Escape: () => view.clear(),
  };
  Object.assign(actions, { "=": actions["+"], w: actions["+"], s: actions["-"] });
  /** @type {[back: string, on: string, step: (step: number) => void][]} */
  const steps = [
    ["ArrowLeft", "ArrowRight", stepFrame],
    ["M", "m", stepMissed],
    ["E", "e", stepEvent],
    ["H", "h", stepHazard],
    ["O", "o", stepOccurrence],
  ];
  for (const [back, on, step] of steps) {
    Object.assign(actions, { [back]: () => step(-1), [on]: () => step(1) });
  }

  const perform = (/** @type {string} */ key) => {
    setStatus("");
    actions[key]?.();
  };
  // A button does what its key does.
  addEventListener("click", ({ target }) => {
    const key = target instanceof HTMLButtonElement && target.dataset.key;
    if (key) perform(key);
  });
  addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.target === input) {
      setStatus("");
      if (event.key === "Enter") goToFrame(input);
      if (event.key === "Escape") input.blur();
    } else if (actions[event.key]) {
      event.preventDefault();
      perform(event.key);
    }
  });
}
