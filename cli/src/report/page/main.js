// The mouse and the keyboard, and the first paint.

import { byId, firstAtLeast, frameOf, hazards, Kind, known, presents } from "./data.js";
import { describe } from "./format.js";
import { drawOverview, timeOnPlot } from "./overview.js";
import { fillHazards, fillHeader, updatePanel } from "./panel.js";
import { fillPictures } from "./pictures.js";
import { drawTimeline, GUTTER, itemAt, scale } from "./timeline.js";
import { defaultSpan, view, whole } from "./view.js";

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

/** @param {MouseEvent} event */
function clickTimeline(event) {
  const item = itemAt(event.offsetX, event.offsetY);
  view.frame = item ? frameOf(item.kind, item.index) : NaN;
  if (item?.kind === Kind.hazard) view.hazard = item.index;
  view.changed();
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
    const item = press ? undefined : itemAt(event.offsetX, event.offsetY);
    showTooltip(event, item && describe(item.kind, item.index));
    canvas.style.cursor = item ? "pointer" : "";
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

/** @param {number} step */
function stepFrame(step) {
  view.select(known(view.frame) ? view.frame + step : firstAtLeast(presents.t, view.start));
}

function openNextHazard() {
  if (hazards.length) view.open(known(view.hazard) ? (view.hazard + 1) % hazards.length : 0);
}

function listenToControls() {
  /** @type {[keys: string[], button: string | null, action: () => void][]} */
  const controls = [
    [["+", "=", "w"], "zoom-in", () => view.zoom(2)],
    [["-", "s"], "zoom-out", () => view.zoom(0.5)],
    [["0"], "zoom-all", () => view.show(whole.start, whole.span)],
    [["a"], null, () => view.show(view.start - view.span / 5)],
    [["d"], null, () => view.show(view.start + view.span / 5)],
    [["ArrowLeft"], null, () => stepFrame(-1)],
    [["ArrowRight"], null, () => stepFrame(1)],
    [["h"], null, openNextHazard],
  ];
  for (const [, button, action] of controls) {
    if (button) byId(button).addEventListener("click", action);
  }
  addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    for (const [keys, , action] of controls) {
      if (keys.includes(event.key)) action();
    }
  });
}

fillHeader();
fillPictures();
fillHazards();
listenToTimeline();
listenToOverview();
listenToControls();
view.listeners.push(updatePanel, drawOverview, drawTimeline);
new ResizeObserver(() => view.changed()).observe(byId("scroller"));
byId("scroller").addEventListener("scroll", () => view.changed());
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => view.changed());

if (hazards.length) {
  view.open(
    Math.max(
      hazards.findIndex((hazard) => !hazard.warning),
      0,
    ),
  );
} else {
  view.show((presents.t[0] ?? 0) - defaultSpan() / 30, defaultSpan());
  view.select(Math.min(5, presents.length - 1));
}
