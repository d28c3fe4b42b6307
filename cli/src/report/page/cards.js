// The cards of the hazards, and what stands in their place if there are none.

import { byId, data, errorCount, hazards, Kind, known, occurrencesOf } from "./data.js";
import { make, stepButtons } from "./elements.js";
import { counted, grouped, moment, operationsInWords } from "./format.js";
import { view } from "./view.js";

/** This many hazards have a card from the start. Any other gets one when its pin is clicked. */
const MOST_LISTED = 50;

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
    if (view.hazard === index) view.occurrence = NaN;
    else view.goTo(Kind.hazard, occurrencesOf[index][0]);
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
  if (data.advice) byId("advice").append(make("h2", {}, "Latency"), make("p", {}, data.advice));
  byId("advice").hidden = !data.advice;
  if (hazards.length > MOST_LISTED) {
    say(
      "bad",
      counted(hazards.length - MOST_LISTED, "more hazard"),
      "Click their pins in the timeline to read them.",
    );
  }
}

const occurrenceWords = make("span", {});
const occurrenceBar = make(
  "div",
  { className: "bar", id: "occurrence" },
  occurrenceWords,
  ...stepButtons("occurrence", ["O", "o"]),
);

/** Opens the card of the selected occurrence, and says which that is. */
export function openCard() {
  const { hazard, occurrence } = view;
  if (known(hazard) && !cards.has(hazard)) addCard(hazard);
  for (const [index, card] of cards) card.open = index === hazard;
  const card = cards.get(hazard);
  if (!card) return;

  const [own, { count }] = [occurrencesOf[hazard], hazards[hazard]];
  const [nth, operations] = [own.indexOf(occurrence) + 1, operationsInWords(occurrence)];
  const sentences = [
    count > 1 && `Occurrence ${grouped(nth)} of ${grouped(count)}.`,
    operations && `Outlined: ${operations}.`,
    nth > 1 && "The words below are of the first.",
  ];
  occurrenceWords.textContent = sentences.filter(Boolean).join(" ");
  occurrenceBar.hidden = !occurrenceWords.textContent;
  for (const button of occurrenceBar.querySelectorAll("button")) button.hidden = own.length < 2;
  // Moving it would take the focus from its buttons.
  if (occurrenceBar.parentNode !== card) card.querySelector("summary")?.after(occurrenceBar);
  card.scrollIntoView({ block: "nearest" });
}
