// The page's title, the run's figures and the buttons above the timeline.

import { byId, data, errorCount, hazards, missedFrames } from "./data.js";
import { make, stepButtons } from "./elements.js";
import { counted, duration, grouped } from "./format.js";

const { pacing } = data.summary;
/** As `--max-missed` counts them, and with those that the display skipped. */
const missedCount = pacing.reduce((sum, surface) => sum + surface.missed, 0);
const skippedCount = pacing.reduce((sum, { causes }) => sum + (causes["display-skipped"] ?? 0), 0);

/** The most important thing about the run. */
function headline() {
  const kinds = (/** @type {boolean} */ warning) =>
    new Set(hazards.filter((it) => it.warning === warning).map((it) => it.kind));
  const firstOf = (/** @type {string[]} */ [first, ...rest]) =>
    rest.length ? `${first}, and ${rest.length} more` : first;
  const failures = [...kinds(false), ...data.pictures.map(({ title }) => title)];
  const { presented } = data.summary.frames;
  if (failures.length) return firstOf(failures);
  if (!presented) return "Nothing was presented";
  if (missedCount) return `${grouped(missedCount)} of ${counted(presented, "frame")} missed`;
  return firstOf([...kinds(true)]) ?? `${counted(presented, "frame")}, no hazards`;
}

/**
 * @param {string} name
 * @param {string} value
 */
function figure(name, value, className = "", remark = "") {
  const shown = make("dd", { className }, value, make("small", {}, remark));
  return make("div", {}, make("dt", {}, name), shown);
}

/**
 * @param {string} name
 * @param {import("./data.js").Percentiles | null | undefined} times
 */
function median(name, times) {
  return times ? figure(name, times.p50.toFixed(1), "", ` ms, p99 ${times.p99.toFixed(1)}`) : "";
}

function fillFigures() {
  const { frames, latency_ms, frame_time_ms, recreations, complete } = data.summary;
  const skipped = skippedCount ? ` +${grouped(skippedCount)} by the display` : "";
  const verdict = errorCount ? "bad" : complete && frames.presented ? "good" : "";
  const warnings = hazards.length - errorCount;
  byId("figures").append(
    figure("Shown", grouped(frames.shown)),
    figure("Replaced", grouped(frames.replaced)),
    figure("Rejected", grouped(frames.rejected)),
    figure("Missed", grouped(missedCount), missedCount ? "late" : "", skipped),
    median("Frame time", frame_time_ms),
    median("Latency", latency_ms),
    median("From input", pacing.find((it) => it.input_latency_ms)?.input_latency_ms),
    figure("Recreations", grouped(recreations)),
    figure("Hazards", grouped(errorCount), verdict),
    warnings ? figure("Warnings", grouped(warnings), "late") : "",
  );
}

function fillJumps() {
  /** @type {[name: string, noun: string, keys: [string, string], count: number][]} */
  const jumps = [
    ["Missed", "missed frame", ["M", "m"], missedFrames.length],
    ["Events", "event", ["E", "e"], data.marks.length],
    ["Hazards", "hazard", ["H", "h"], hazards.length],
  ];
  for (const [name, noun, keys, count] of jumps) {
    const buttons = stepButtons(noun, keys).map((it) => Object.assign(it, { disabled: !count }));
    byId("jumps").append(make("span", {}, name), ...buttons);
  }
}

export function fillHeader() {
  const { clock, scenario, duration_ns } = data.summary;
  document.title = `${headline()} · ${data.name} · Flipbook`;
  byId("title").textContent = headline();
  const settings = [
    data.name,
    scenario,
    `${duration(duration_ns)} on the ${clock} clock`,
    data.seed === null ? "" : `seed ${data.seed}`,
  ];
  byId("settings").textContent = settings.filter(Boolean).join(" · ");
  Object.assign(byId("note"), { textContent: data.notes.join("\n"), hidden: !data.notes.length });
  fillFigures();
  fillJumps();
}
