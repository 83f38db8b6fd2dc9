// One session's calls, each of which opens to show its arguments or diffs.

import { $, CLOCK, count, draw, duration, element, exact, facts, short, when } from "./parts.js";

/**
 * @typedef {{kind: string, path: string, old_path: string | null, lines: number[] | null, diff: string | null}} Change
 * @typedef {{id: string, session: string, tool: string, subject: string, arguments: object | null,
 *   receipt: string | null, error: string | null, rule: string | null, status: string | null, started_at: string,
 *   duration_ms: number, tokens_full: number, tokens_sent: number, undo: string | null, changes: Change[]}} Call
 */

/** @type {Record<string, string | undefined>} */
const TONES = { "+": ".added", "-": ".removed", "@": ".faint" };

/**
 * The calls that stay open when the list is drawn again.
 * @type {Set<string>}
 */
const open = new Set();
/** @type {Set<string>} */
const sessionsSeen = new Set();

/** @type {(call: Call) => string} */
const keyOf = (call) => `${call.session} ${call.id}`;
/** @type {(call: Call) => boolean} */
const hasDiff = (call) => call.changes.some((change) => change.diff);

/** @type {(session: import("./parts.js").Session | undefined, calls: Call[]) => void} */
export function showCalls(session, calls) {
  const latestEdit = calls.find(hasDiff);
  if (session && latestEdit && !sessionsSeen.has(session.id)) open.add(keyOf(latestEdit));
  if (session) sessionsSeen.add(session.id);
  $("calls-title").textContent = session?.title ?? "Calls";
  $("session-facts").textContent = session
    ? facts(session.model, `${count(session.files_changed, "file")} changed`, `${short(session.tokens_saved)} saved`)
    : "";
  const nothing = session ? "This session's calls have been pruned." : "Calls appear here as an agent makes them.";
  draw("calls", [calls, nothing], () => (calls.length ? calls.map(row) : [element("p.empty", nothing)]));
}

/** @type {(call: Call) => HTMLElement} */
function row(call) {
  const saved = call.tokens_full - call.tokens_sent;
  const tags = element(
    "span",
    saved > 0 && element("span.tag.gain", `${short(saved)} saved`),
    call.error && element("span.tag.failed", call.error.split(":")[0]),
    call.status && element("span.tag.faint", call.status),
    call.undo === "done" && element("span.tag.faint", "undone"),
  );
  const summary = element(
    "summary",
    element("span.faint", when(call.started_at, { ...CLOCK, second: "2-digit" })),
    element("span.tool.clip", call.tool),
    element("span.clip", call.subject),
    tags,
    element("span.faint", `${short(call.tokens_sent)} sent`),
    element("span.faint", duration(call.duration_ms)),
  );
  const row = /** @type {HTMLDetailsElement} */ (element("details", summary));
  // A diff can be long, so it is built only when it is first shown.
  const fill = () => row.open && row.children.length === 1 && row.append(detail(call));
  row.open = open.has(keyOf(call));
  row.ontoggle = () => {
    open[row.open ? "add" : "delete"](keyOf(call));
    fill();
  };
  fill();
  return row;
}

/** @type {(call: Call) => HTMLElement} */
function detail(call) {
  const tokens = `${exact(call.tokens_sent)} tokens sent, ${exact(call.tokens_full)} in full`;
  const undo = call.undo === "possible" && `ibid undo ${call.id}`;
  return element(
    "div.detail",
    call.error && element("p.failed", facts(call.error, call.rule)),
    call.arguments && !hasDiff(call) && element("pre", JSON.stringify(call.arguments, null, 2)),
    ...call.changes.map(changeBlock),
    element("p.faint", facts(`#${call.id}`, call.receipt && `after #${call.receipt}`, tokens, undo)),
  );
}

/** @type {(change: Change) => HTMLElement} */
function changeBlock({ kind, path, old_path, lines, diff }) {
  const range = lines && (lines[0] === lines[1] ? ` line ${lines[0]}` : ` lines ${lines.join("–")}`);
  const name = old_path ? `${old_path} → ${path}` : path;
  const heading = element("p", element("span.faint", `${kind} `), name, element("span.faint", range));
  const hunks = diff?.slice(`--- ${path}\n+++ ${path}\n`.length, -1).split("\n");
  const body = hunks ? element("pre", ...hunks.map((line) => element(`span${TONES[line[0]] ?? ""}`, line))) : null;
  return element("div.change", heading, body);
}
