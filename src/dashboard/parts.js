// Small parts of the page. Recorded text only ever enters it as text nodes.

/**
 * @typedef {{calls: number, failed: number, duration_ms: number, tokens_full: number, tokens_sent: number,
 *   tokens_saved: number, cost_saved_usd: number}} Totals
 * @typedef {Totals & {id: string, title: string, principal: string, client: string, model: string | null,
 *   started_at: string, last_call_at: string, files_changed: number, context: {share: number, level: string}}} Session
 * @typedef {Node | string | false | null} Child
 */

/** @type {Intl.DateTimeFormatOptions} */
export const CLOCK = { hour: "2-digit", minute: "2-digit", hourCycle: "h23" };
/** @type {Intl.DateTimeFormatOptions} */
export const DATE = { month: "short", day: "numeric" };

/** @type {(id: string) => HTMLElement} */
export const $ = (id) => /** @type {HTMLElement} */ (document.getElementById(id));
/** @type {(number: number) => string} */
export const exact = (number) => number.toLocaleString("en");
/** @type {(number: number) => string} */
export const short = (number) => number.toLocaleString("en", { notation: "compact", maximumSignificantDigits: 3 });
/** @type {(part: number, whole: number) => string} */
export const percent = (part, whole) => `${whole ? Math.round((100 * part) / whole) : 0}%`;
/** @type {(ms: number) => string} */
export const duration = (ms) => (ms >= 1000 ? `${(ms / 1000).toFixed(1)} s` : `${ms.toFixed(ms < 10 ? 1 : 0)} ms`);
/** @type {(time: number | string, format: Intl.DateTimeFormatOptions) => string} */
export const when = (time, format) => new Date(time).toLocaleString("en", format);
/** @type {(number: number, noun: string) => string} */
export const count = (number, noun) => `${exact(number)} ${noun}${number === 1 ? "" : "s"}`;
/** @type {(...parts: (string | false | null)[]) => string} */
export const facts = (...parts) => parts.filter(Boolean).join(" · ");

/**
 * `element("td.faint", "text")`; children that are false or null are left out.
 * @type {(selector: string, ...children: Child[]) => HTMLElement}
 */
export function element(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const node = document.createElement(tag);
  node.classList.add(...classes);
  for (const child of children) if (child) node.append(child);
  return node;
}

/** @type {(selector: string, pressed: boolean, onclick: () => void, ...children: Child[]) => HTMLElement} */
export function toggle(selector, pressed, onclick, ...children) {
  return Object.assign(element(selector, ...children), { type: "button", ariaPressed: String(pressed), onclick });
}

/** @type {(...parts: [selector: string, share: number][]) => HTMLElement} */
export function bar(...parts) {
  const segments = parts.map(([selector, share]) => {
    const segment = element(selector);
    segment.style.width = `${100 * Math.max(0, Math.min(1, share || 0))}%`;
    return segment;
  });
  return element("span.bar", ...segments);
}

/** @type {Map<string, string>} */
const drawn = new Map();

/**
 * Redraws only if `data` has changed, so that selected text and focus survive a refresh.
 * @type {(id: string, data: unknown, children: () => Node[]) => void}
 */
export function draw(id, data, children) {
  const state = JSON.stringify(data);
  if (drawn.get(id) === state) return;
  drawn.set(id, state);
  $(id).replaceChildren(...children());
}
