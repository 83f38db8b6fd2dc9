// Tokens sent and saved over time, as stacked columns.

import { $, CLOCK, DATE, draw, element, short, when } from "./parts.js";

/**
 * @typedef {{step: number, columns: number, labelEvery: number, label: Intl.DateTimeFormatOptions}} Range
 * @typedef {{at: number, sent: number, saved: number}} Point
 */

const MINUTE = 60_000;
const HOUR = 60 * MINUTE;
const DAY = 24 * HOUR;

/** @type {Record<string, Range>} */
export const RANGES = {
  Hour: { step: MINUTE, columns: 60, labelEvery: 10, label: CLOCK },
  Day: { step: 30 * MINUTE, columns: 48, labelEvery: 8, label: CLOCK },
  Week: { step: 3 * HOUR, columns: 56, labelEvery: 8, label: DATE },
  Month: { step: DAY, columns: 30, labelEvery: 5, label: DATE },
};

/** @type {(time: number) => number} */
const localTime = (time) => time - new Date().getTimezoneOffset() * MINUTE;

/**
 * The start of the first column, if the last is to hold the present.
 * @type {(range: Range) => number}
 */
export function startOf({ step, columns }) {
  const now = Date.now();
  return now - (localTime(now) % step) - (columns - 1) * step;
}

/** @type {(sums: Record<number, import("./parts.js").Totals | undefined>, from: number, range: Range) => void} */
export function showChart(sums, from, range) {
  const points = Array.from({ length: range.columns }, (_, column) => ({
    at: from + column * range.step,
    sent: sums[column]?.tokens_sent ?? 0,
    saved: sums[column]?.tokens_saved ?? 0,
  }));
  draw("chart", [points, $("chart").clientWidth], () => chart(points, range));
}

/** @type {(tag: string, attributes: Record<string, string | number>, text?: string) => Element} */
function shape(tag, attributes, text = "") {
  const node = document.createElementNS($("chart").namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, String(value));
  node.textContent = text;
  return node;
}

/** @type {(points: Point[], time?: string) => void} */
function legend(points, time = "") {
  /** @type {(field: "sent" | "saved") => string} */
  const sum = (field) => `${short(points.reduce((total, point) => total + point[field], 0))} ${field}`;
  $("legend").replaceChildren(element("span.key.saved", sum("saved")), element("span.key", sum("sent")), time);
}

/**
 * The smallest round number of which four reach `most`.
 * @type {(most: number) => number}
 */
function gridStep(most) {
  const unit = 10 ** Math.floor(Math.log10(Math.max(most / 4, 10)));
  return unit * ([1, 1.5, 2, 2.5, 3, 4, 5, 6, 8].find((factor) => 4 * factor * unit >= most) ?? 10);
}

/** @type {(points: Point[], range: Range) => Element[]} */
function chart(points, range) {
  // First, since on a narrow page the legend takes some of the chart's height.
  legend(points);
  const { width, height } = $("chart").getBoundingClientRect();
  const [left, right, top, bottom] = [56, width - 20, 12, height - 32];
  const step = gridStep(Math.max(...points.map((point) => point.sent + Math.max(0, point.saved))));
  /** @type {(tokens: number) => number} */
  const tall = (tokens) => (Math.max(0, tokens) / (4 * step)) * (bottom - top);
  const slot = (right - left) / points.length;
  const labelEvery = range.labelEvery * (width < 480 ? 2 : 1);
  const grid = [0, 1, 2, 3, 4].flatMap((line) => {
    const y = Math.round(bottom - tall(line * step)) + 0.5;
    const label = shape("text", { x: left - 8, y: y + 4, "text-anchor": "end" }, short(line * step));
    return [shape("line", { x1: left, x2: right, y1: y, y2: y }), label];
  });
  const columns = points.flatMap((point, index) => {
    const [x, sent, saved] = [left + index * slot, tall(point.sent), tall(point.saved)];
    /** @type {(kind: string, y: number, height: number) => Element} */
    const block = (kind, y, height) =>
      shape("rect", { class: kind, x: x + slot * 0.14, width: slot * 0.72, y, height, rx: 1.5 });
    const column = shape("rect", { class: "column", x, width: slot, y: top, height: bottom - top });
    const time = when(point.at, range.step < DAY ? { ...DATE, ...CLOCK } : DATE);
    column.addEventListener("pointerenter", () => legend([point], time));
    column.addEventListener("pointerleave", () => legend(points));
    const parts = [block("sent", bottom - sent, sent), block("saved", bottom - sent - saved, saved), column];
    if (Math.round(localTime(point.at) / range.step) % labelEvery === 0) {
      const place = { x: x + slot / 2, y: bottom + 18, "text-anchor": "middle" };
      parts.push(shape("text", place, when(point.at, range.label)));
    }
    return parts;
  });
  return [...grid, ...columns];
}
