// The parts of the page that are text: its header, the hazards, and the selected frame's life.

import {
  accepted,
  acquires,
  byId,
  data,
  errorCount,
  hazards,
  Kind,
  known,
  links,
  linksOf,
  presents,
  submits,
} from "./data.js";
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
import { view } from "./view.js";

/** This many hazards have a card from the start. Any other gets one when its pin is clicked. */
const MOST_LISTED = 50;

/**
 * Makes an element. Strings become text nodes, so a program's names cannot turn into markup.
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Partial<HTMLElementTagNameMap[Tag]>} properties
 * @param {(Node | string)[]} children
 */
export function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

export function fillHeader() {
  const { clock, scenario, duration_ns, frames, latency_ms, frame_time_ms, recreations } =
    data.summary;
  document.title = `${data.title} · Flipbook`;
  byId("title").textContent = data.title;
  const settings = [
    scenario,
    `${duration(duration_ns)} on the ${clock} clock`,
    data.seed === null ? "" : `seed ${data.seed}`,
  ];
  byId("settings").textContent = settings.filter(Boolean).join(" · ");
  Object.assign(byId("note"), { textContent: data.notes.join("\n"), hidden: !data.notes.length });

  /** @type {(name: string, className: string, ...value: (Node | string)[]) => HTMLElement} */
  const figure = (name, className, ...value) =>
    make("div", {}, make("dt", {}, name), make("dd", { className }, ...value));
  /** @type {(name: string, times: import("./data.js").Percentiles | null) => HTMLElement[]} */
  const median = (name, times) => {
    if (!times) return [];
    const tail = make("small", {}, ` ms, p99 ${times.p99.toFixed(1)}`);
    return [figure(name, "", times.p50.toFixed(1), tail)];
  };
  const verdict = data.summary.complete && frames.presented ? "good" : "";
  byId("figures").append(
    figure("Shown", "", grouped(frames.shown)),
    figure("Replaced", "", grouped(frames.replaced)),
    figure("Late", frames.late ? "late" : "", grouped(frames.late)),
    ...median("Frame time", frame_time_ms),
    ...median("Latency", latency_ms),
    figure("Recreations", "", grouped(recreations)),
    figure("Hazards", errorCount ? "bad" : verdict, grouped(errorCount)),
  );
  const warnings = hazards.length - errorCount;
  if (warnings) byId("figures").append(figure("Warnings", "late", grouped(warnings)));
}

/** @type {Map<number, HTMLDetailsElement>} */
const cards = new Map();

/**
 * The open labels and the call stack of one thread, with the program's own call marked.
 * @param {import("./data.js").Thread} thread
 */
function threadDetails({ labels, stack, site }) {
  const frames = stack.map((frame, i) =>
    make("li", { className: i === site ? "site" : "" }, frame),
  );
  return [
    labels.length ? make("p", { className: "labels" }, labels.join(" › ")) : "",
    frames.length ? make("ol", { className: "stack" }, ...frames) : "",
  ];
}

/** @param {number} index */
function addCard(index) {
  const { kind, warning, t, count, message, advice, vuid, threads } = hazards[index];
  const onclick = (/** @type {Event} */ event) => {
    event.preventDefault();
    if (view.hazard === index) view.hazard = NaN;
    else view.open(index);
    view.changed();
  };
  const when = make("span", {}, `${count > 1 ? `${grouped(count)}× from ` : ""}${moment(t, 1e6)}`);
  const className = warning ? "card warning" : "card";
  const card = make("details", { className }, make("summary", { onclick }, when, kind));
  card.append(
    make("p", {}, message),
    advice && make("p", { className: "advice" }, advice),
    vuid ? make("p", { className: "rule" }, vuid) : "",
    ...threads.flatMap(threadDetails),
  );
  cards.set(index, card);
  byId("hazards").append(card);
}

export function fillHazards() {
  /** @type {(className: string, title: string, text: string) => void} */
  const say = (className, title, text) => {
    byId("hazards").append(
      make(
        "div",
        { className: "card verdict" },
        make("h2", { className }, title),
        make("p", {}, text),
      ),
    );
  };
  for (const index of hazards.slice(0, MOST_LISTED).keys()) addCard(index);
  if (!errorCount && !data.summary.frames.presented) {
    say("late", "Nothing was tested", "The program presented no frame.");
  } else if (!errorCount && data.summary.complete) {
    say("good", "✓ No hazards", "The driver saw no mistake in this run's use of presentation.");
  } else if (!errorCount) {
    say("late", "No hazards so far", "The trace shows no mistake, but it was cut short.");
  }
  if (hazards.length > MOST_LISTED) {
    say(
      "bad",
      counted(hazards.length - MOST_LISTED, "more hazard"),
      "Click their pins in the timeline to read them.",
    );
  }
}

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
  const steps = [];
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
  const { ready, fence, fenceSignalled, dequeued, out, visible, replaced, returned, missed, id } =
    presents;
  const own = hazards.filter((hazard) => hazard.present === id[frame]);
  const lateness = missed[frame] ? `${counted(missed[frame], "vblank")} late` : "";
  return [
    [ready[frame], "Semaphores consumed"],
    [fenceSignalled[frame], "Present fence signalled", named("fence", fence[frame])],
    [dequeued[frame] < out[frame] ? dequeued[frame] : NaN, "Left the queue"],
    [out[frame] === visible[frame] ? NaN : out[frame], "Sent to the display"],
    [visible[frame], "On screen", lateness, lateness && "late"],
    [replaced[frame], "Never shown", outcomeOf(frame), "late"],
    [returned[frame], "Image returned to its swapchain"],
    ...own.map(
      (hazard) =>
        /** @type {Step} */ ([hazard.t, hazard.kind, "", hazard.warning ? "late" : "bad"]),
    ),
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

const stepButtons = [-1, 1].map((step) => {
  const title = step < 0 ? "Previous frame (←)" : "Next frame (→)";
  return make(
    "button",
    { title, ariaLabel: title, onclick: () => view.select(view.frame + step) },
    step < 0 ? "‹" : "›",
  );
});

/** @param {number} frame */
function fillFrame(frame) {
  const panel = byId("frame");
  if (!known(frame)) {
    panel.replaceChildren(
      make(
        "p",
        {},
        presents.length ? "Click a frame to see its whole life." : "Nothing was presented.",
      ),
    );
    return;
  }
  const focused = stepButtons.find((button) => button === document.activeElement);
  stepButtons[0].disabled = frame === 0;
  stepButtons[1].disabled = frame === presents.length - 1;
  const facts = [
    outcomeOf(frame),
    imageName(presents.swapchain[frame], presents.image[frame]),
    data.modes[presents.mode[frame]],
    presentIdOf(frame),
  ];
  const src = data.thumbnails[frame];
  panel.style.setProperty("--frame", colourOf(frame));
  panel.replaceChildren(
    make(
      "div",
      { className: "bar" },
      make("h2", {}, `Present ${presents.id[frame]}`),
      ...stepButtons,
    ),
    make("p", {}, facts.filter(Boolean).join(" · ")),
    src ? make("img", { src, alt: "The frame as it was displayed" }) : "",
    make("ol", {}, ...stepList(frame)),
  );
  focused?.focus();
}

const filled = { frame: -1, hazard: -1 };

/** Brings the panel into line with the selection. */
export function updatePanel() {
  if (!Object.is(filled.frame, view.frame)) fillFrame(view.frame);
  if (!Object.is(filled.hazard, view.hazard)) {
    if (known(view.hazard) && !cards.has(view.hazard)) addCard(view.hazard);
    for (const [index, card] of cards) card.open = index === view.hazard;
    cards.get(view.hazard)?.scrollIntoView({ block: "nearest" });
  }
  [filled.frame, filled.hazard] = [view.frame, view.hazard];
}
