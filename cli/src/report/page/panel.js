// The panel beside the timeline, which follows the selection.

import { openCard } from "./cards.js";
import { byId, data, known } from "./data.js";
import { factList, make } from "./elements.js";
import { moment } from "./format.js";
import { fillFrame } from "./frame.js";
import { view } from "./view.js";

/** @param {number} event */
function fillEvent(event) {
  const panel = Object.assign(byId("event"), { hidden: !known(event) });
  if (!known(event)) return panel.replaceChildren();
  const { t, label, detail, origin, followed_by } = data.marks[event];
  panel.replaceChildren(
    make("div", { className: "bar" }, make("h2", { className: "late" }, label)),
    factList([
      ["When", moment(t)],
      ["What", detail],
      ["Origin", origin],
      ["Then", followed_by.join("\n")],
    ]),
  );
  panel.scrollIntoView({ block: "nearest" });
}

const filled = { frame: -1, event: -1, occurrence: -1 };

export function updatePanel() {
  const isNew = (/** @type {keyof typeof filled} */ key) => !Object.is(filled[key], view[key]);
  if (isNew("frame")) fillFrame(view.frame);
  if (isNew("event")) fillEvent(view.event);
  if (isNew("occurrence")) openCard();
  else if (isNew("frame") && known(view.frame) && filled.frame !== -1) {
    byId("frame").querySelector(".facts, .outcome")?.scrollIntoView({ block: "nearest" });
  }
  Object.assign(filled, { frame: view.frame, event: view.event, occurrence: view.occurrence });
}
