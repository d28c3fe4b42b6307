// The mouse, and the first paint.

import { followAddress, updateAddress } from "./address.js";
import { fillHazards } from "./cards.js";
import { listenToControls } from "./controls.js";
import { byId, frameOf, hazards, Kind, missedFrames, occurrencesOf, presents } from "./data.js";
import { describe } from "./format.js";
import { fillHeader } from "./header.js";
import { drawOverview, timeOnPlot } from "./overview.js";
import { updatePanel } from "./panel.js";
import { fillPictures } from "./pictures.js";
import { GUTTER, scale } from "./spans.js";
import { drawTimeline, itemsAt } from "./timeline.js";
import { view } from "./view.js";

/** A press that moves less than this many pixels is a click. */
const CLICK_SLACK = 4;

/**
 * @param {MouseEvent} event
 * @param {string | undefined} text
 */
function showTooltip(event, text) {
  const tooltip = Object.assign(byId("tooltip"), { textContent: text, hidden: !text });
  tooltip.style.left = `${Math.min(event.clientX + 14, innerWidth - tooltip.offsetWidth - 8)}px`;
  tooltip.style.top = `${Math.min(event.clientY + 16, innerHeight - tooltip.offsetHeight - 8)}px`;
}

/** Where several things coincide, each click selects the next. @param {MouseEvent} event */
function clickTimeline(event) {
  const items = itemsAt(event.offsetX, event.offsetY);
  const selected = items.findLastIndex(({ kind, index }) => {
    if (kind === Kind.hazard) return index === view.occurrence;
    return kind === Kind.mark ? index === view.event : frameOf(kind, index) === view.frame;
  });
  const { kind, index } = items[(selected + 1) % items.length] ?? { kind: Kind.frame, index: NaN };
  view.select(kind, index);
}

function listenToTimeline() {
  const canvas = byId("timeline");
  /** @type {{x: number, y: number, start: number, top: number, dragged: boolean} | undefined} */
  let press;
  canvas.addEventListener("pointerdown", (event) => {
    canvas.setPointerCapture(event.pointerId);
    press = {
      x: event.clientX,
      y: event.clientY,
      start: view.start,
      top: byId("scroller").scrollTop,
      dragged: false,
    };
  });
  canvas.addEventListener("pointermove", (event) => {
    const items = press ? [] : itemsAt(event.offsetX, event.offsetY);
    showTooltip(event, items.map(({ kind, index }) => describe(kind, index)).join("\n\n"));
    canvas.style.cursor = items.length ? "pointer" : "";
    if (!press) return;
    const [dx, dy] = [event.clientX - press.x, event.clientY - press.y];
    press.dragged ||= Math.hypot(dx, dy) > CLICK_SLACK;
    if (!press.dragged) return;
    byId("scroller").scrollTop = press.top - dy;
    view.show(press.start - dx * scale());
  });
  canvas.addEventListener("pointerup", (event) => {
    if (press && !press.dragged) clickTimeline(event);
  });
  canvas.addEventListener("lostpointercapture", () => (press = undefined));
  canvas.addEventListener("pointerleave", (event) => showTooltip(event, undefined));
  canvas.addEventListener(
    "wheel",
    (event) => {
      // Over the lanes' names, the wheel scrolls through the lanes.
      if (event.offsetX < GUTTER) return;
      event.preventDefault();
      const unit = event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : 20;
      if (event.shiftKey || Math.abs(event.deltaX) > Math.abs(event.deltaY)) {
        view.show(view.start + (event.deltaX || event.deltaY) * unit * scale());
      } else {
        view.zoom(
          2 ** ((-event.deltaY * unit) / 300),
          (event.offsetX - GUTTER) / (canvas.clientWidth - GUTTER),
        );
      }
    },
    { passive: false },
  );
}

function listenToOverview() {
  const canvas = byId("overview");
  const centre = (/** @type {PointerEvent} */ event) =>
    view.show(timeOnPlot(event.offsetX) - view.span / 2);
  canvas.addEventListener("pointerdown", (event) => {
    canvas.setPointerCapture(event.pointerId);
    centre(event);
  });
  canvas.addEventListener(
    "pointermove",
    (event) => canvas.hasPointerCapture(event.pointerId) && centre(event),
  );
}

/** Goes to the first hazard, or else the first missed frame, warning or frame. */
function goToStart() {
  const error = hazards.findIndex((hazard) => !hazard.warning);
  if (error >= 0) view.goTo(Kind.hazard, occurrencesOf[error][0]);
  else if (missedFrames.length) view.goTo(Kind.frame, missedFrames[0]);
  else if (hazards.length) view.goTo(Kind.hazard, occurrencesOf[0][0]);
  else if (presents.length) view.goTo(Kind.frame, 0);
}

fillHeader();
fillPictures();
fillHazards();
listenToTimeline();
listenToOverview();
listenToControls();
view.listeners.push(updatePanel, drawOverview, drawTimeline, updateAddress);
new ResizeObserver(() => view.changed()).observe(byId("scroller"));
byId("scroller").addEventListener("scroll", () => view.changed());
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => view.changed());
// By the time of the event, the page may have written its old place into the address again.
addEventListener("hashchange", (event) => followAddress(event.newURL));
if (!followAddress(location.href)) goToStart();
