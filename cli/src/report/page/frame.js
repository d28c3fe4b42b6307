// The selected frame: its pacing, its picture and its life.

import {
  accepted,
  acquires,
  byId,
  causeOf,
  data,
  frameOf,
  hazardOf,
  Kind,
  known,
  links,
  linksOf,
  occurrences,
  presents,
  submits,
} from "./data.js";
import { factList, make, stepButtons } from "./elements.js";
import {
  counted,
  duration,
  grouped,
  imageName,
  moment,
  named,
  outcomeOf,
  presentIdOf,
} from "./format.js";
import { colourOf } from "./painter.js";

const MOST_HAZARD_STEPS = 20;

/** @typedef {[t: number, what: string, detail?: string, className?: string]} Step */

/**
 * @param {number} frame
 * @returns {Step[]}
 */
function stepsToPresent(frame) {
  const own = linksOf(frame);
  /** @type {(side: "from" | "to", kind: number, index: number) => string} */
  const semaphores = (side, kind, index) => {
    const found = own.filter(
      (link) => links[`${side}Kind`][link] === kind && links[side][link] === index,
    );
    const names = [...new Set(found.map((link) => named("semaphore", links.semaphore[link])))];
    return names.length ? `${side === "to" ? "waits on" : "signals"} ${names.join(", ")}` : "";
  };
  /** @type {Step[]} */
  const steps = [[presents.input[frame], "Input read"]];
  const acquire = presents.acquire[frame];
  if (known(acquire)) {
    const [t, result] = [acquires.t[acquire], data.results[acquires.result[acquire]]];
    steps.push([
      t,
      result === "success" ? "Acquired" : `Acquired, ${result}`,
      semaphores("from", Kind.acquire, acquire),
    ]);
    if (acquires.signalled[acquire] > t)
      steps.push([acquires.signalled[acquire], "Image free to draw on"]);
  }
  for (let i = submits.frame.indexOf(frame); i >= 0; i = submits.frame.indexOf(frame, i + 1)) {
    const took = submits.end[i] - submits.start[i];
    const fence = known(submits.fence[i]) ? `signals ${named("fence", submits.fence[i])}` : "";
    const signals = [semaphores("from", Kind.submit, i), fence].filter(Boolean).join("; ");
    steps.push([submits.t[i], `Submit ${submits.id[i]}`, semaphores("to", Kind.submit, i)]);
    steps.push([submits.end[i], took ? `Rendered in ${duration(took)}` : "Rendered", signals]);
  }
  const result = presents.result[frame];
  const called =
    data.results[result] === "success" ? "Presented" : `Presented: ${data.results[result]}`;
  steps.push([
    presents.t[frame],
    called,
    semaphores("to", Kind.frame, frame),
    accepted(result) ? "" : "late",
  ]);
  return steps;
}

/**
 * @param {number} frame
 * @returns {Step[]}
 */
function stepsAfterPresent(frame) {
  const { ready, fence, fenceSignalled, dequeued, expected, out, visible, replaced, returned } =
    presents;
  const own = [...occurrences.t.keys()].filter((i) => frameOf(Kind.hazard, i) === frame);
  return [
    [ready[frame], "Semaphores consumed"],
    [fenceSignalled[frame], "Present fence signalled", named("fence", fence[frame])],
    [dequeued[frame] < out[frame] ? dequeued[frame] : NaN, "Left the queue"],
    [out[frame] === visible[frame] ? NaN : out[frame], "Sent to the display"],
    [causeOf(frame) ? expected[frame] : NaN, "Expected on screen", "", "late"],
    [visible[frame], "On screen"],
    [replaced[frame], "Never shown", outcomeOf(frame), "late"],
    [returned[frame], "Image returned to its swapchain"],
    ...own.slice(0, MOST_HAZARD_STEPS).map((i) => {
      const { kind, warning } = hazardOf(i);
      return /** @type {Step} */ ([occurrences.t[i], kind, "", warning ? "late" : "bad"]);
    }),
  ];
}

/** @param {number} frame */
function stepList(frame) {
  const all = [...stepsToPresent(frame), ...stepsAfterPresent(frame)];
  const steps = all.filter(([t]) => known(t)).toSorted((a, b) => a[0] - b[0]);
  return steps.map(([t, what, detail = "", className = ""], i) => {
    const when = i === 0 ? moment(t) : t > steps[i - 1][0] ? `+${duration(t - steps[0][0])}` : "";
    return make(
      "li",
      { className },
      make("time", {}, when),
      make("div", {}, what, make("small", {}, detail)),
    );
  });
}

/** @param {number} frame */
function pacingFacts(frame) {
  const { t, input, ready, expected, out, visible, repeats } = presents;
  if (!known(expected[frame])) return "";
  /** @type {(from: Float64Array, to: Float64Array) => string} */
  const between = (from, to) => duration(Math.max(to[frame] - from[frame], 0));
  const parts = [
    `${between(t, ready)} rendering`,
    `${between(ready, out)} queueing`,
    `${between(out, visible)} display`,
  ];
  return factList([
    ["Expected", moment(expected[frame])],
    ["Shown", moment(out[frame])],
    ["Cause", causeOf(frame)?.[0] ?? null, "late"],
    ["Latency", `${between(t, visible)}: ${parts.join(", ").replace(/(?<!,) /g, "\u00a0")}`],
    [
      "Repeated",
      known(repeats[frame])
        ? `${counted(repeats[frame], "time")}, to keep the display's lowest rate`
        : null,
    ],
    ["From input", known(input[frame]) ? between(input, visible) : null],
  ]);
}

/** The frame's picture, or why it has none. @param {number} frame */
function framePicture(frame) {
  const { thumbnails } = data;
  const src = thumbnails?.urls[frame];
  if (src) return make("img", { src, alt: "The frame as it was displayed" });
  const why = () => {
    if (!known(presents.out[frame])) return "the frame was never shown.";
    if (!thumbnails) return "frames were not captured. Run again with --capture DIR.";
    if (src === null) return "its captured file is missing or damaged.";
    return `the page holds one in ${grouped(thumbnails.stride)}. The capture folder has the rest.`;
  };
  return make("p", { className: "no-picture" }, `No picture: ${why()}`);
}

const frameTitle = make("h2", {});
const frameBar = make(
  "div",
  { className: "bar" },
  frameTitle,
  ...stepButtons("frame", ["ArrowLeft", "ArrowRight"]),
);

/** @param {number} frame */
export function fillFrame(frame) {
  const panel = byId("frame");
  if (!known(frame)) {
    const hint = presents.length
      ? "Click a frame to see its whole life."
      : "Nothing was presented.";
    return panel.replaceChildren(make("p", {}, hint));
  }
  const focused = [...frameBar.querySelectorAll("button")].find((it) => it.matches(":focus"));
  const facts = [
    imageName(presents.swapchain[frame], presents.image[frame]),
    data.modes[presents.mode[frame]],
    presentIdOf(frame),
  ];
  frameTitle.textContent = `Present ${presents.id[frame]}`;
  panel.style.setProperty("--frame", colourOf(frame));
  panel.replaceChildren(
    frameBar,
    make("p", { className: causeOf(frame) ? "outcome late" : "outcome" }, outcomeOf(frame)),
    pacingFacts(frame),
    framePicture(frame),
    make("p", {}, facts.filter(Boolean).join(" · ")),
    make("ol", {}, ...stepList(frame)),
  );
  focused?.focus();
}
