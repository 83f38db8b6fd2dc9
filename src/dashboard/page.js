// Asks for the JSON under /api once a second, and draws the figures, tools and sessions.

import { showCalls } from "./calls.js";
import { RANGES, showChart, startOf } from "./chart.js";
import { $, CLOCK, DATE, bar, count, draw, duration, element, exact, facts } from "./parts.js";
import { percent, short, toggle, when } from "./parts.js";

/**
 * @typedef {import("./parts.js").Totals} Totals
 * @typedef {import("./parts.js").Session} Session
 * @typedef {Totals & {files_changed: number, by_tool: Record<string, Totals>}} Stats
 * @typedef {{workspace: string | null, stats: Stats, sessions: Session[]}} Overview
 */

const PAGE = 50;
const token = new URLSearchParams(location.search).get("token");
/**
 * What the reader has chosen, and how many sessions and calls are listed.
 * @type {{range?: string, session?: string, sessions: number, calls: number}}
 */
const view = { sessions: PAGE, calls: PAGE };
/** Counts refreshes, so that a slow one cannot draw over a later one. */
let turn = 0;

/** @type {(stats: Stats) => HTMLElement[]} */
function figures(stats) {
  /** @type {(name: string, value: string, remark: string, tone?: string) => HTMLElement} */
  const figure = (name, value, remark, tone = "") =>
    element("div", element("dt", name), element(`dd.figure${tone}`, value), element("dd.faint", remark));
  const cost = (Math.round(100 * stats.cost_saved_usd) / 100 || 0).toLocaleString("en", {
    style: "currency",
    currency: "USD",
  });
  const share = `${percent(Math.max(0, stats.tokens_saved), stats.tokens_full)} of ${short(stats.tokens_full)} in full`;
  return [
    figure("Tokens saved", short(stats.tokens_saved), share, stats.tokens_saved > 0 ? ".gain" : ""),
    figure("Tokens sent", short(stats.tokens_sent), "trailers and receipts included"),
    figure("Cost saved", cost, "each token counted once"),
    figure("Calls", exact(stats.calls), `${exact(stats.failed)} failed · ${count(stats.files_changed, "file")} changed`),
  ];
}

/** @type {(byTool: Record<string, Totals>) => HTMLElement[]} */
function toolRows(byTool) {
  const tools = Object.entries(byTool).sort(([, a], [, b]) => b.calls - a.calls);
  const most = Math.max(...tools.map(([, tool]) => Math.max(tool.tokens_full, tool.tokens_sent)));
  return tools.map(([name, tool]) =>
    element(
      "tr",
      element("td.tool", name),
      element("td", exact(tool.calls)),
      element(tool.failed ? "td.failed" : "td.faint", exact(tool.failed)),
      element("td", duration(tool.duration_ms / tool.calls)),
      element(tool.tokens_saved > 0 ? "td.gain" : "td.faint", short(tool.tokens_saved)),
      element("td", bar(["i.sent", tool.tokens_sent / most], ["i.saved", tool.tokens_saved / most])),
    ),
  );
}

/** @type {(session: Session, isChosen: boolean) => HTMLElement} */
function sessionButton(session, isChosen) {
  const { share, level } = session.context;
  const who = facts(session.principal !== "local" && session.principal, session.client, count(session.calls, "call"));
  return toggle(
    "button.session",
    isChosen,
    () => update({ session: session.id, calls: PAGE }),
    element("strong.clip", session.title),
    element(
      "span.line.faint",
      element("span.clip", who),
      element("span", when(session.last_call_at, { ...DATE, ...CLOCK })),
    ),
    element(
      "span.line.faint",
      bar([`i.level.${level}`, share]),
      element("span", `${percent(share, 1)} of context · ${level}`),
    ),
  );
}

/** @type {(overview: Overview, range: string) => void} */
function showOverview({ workspace, stats, sessions }, range) {
  $("workspace").textContent = workspace ?? "all workspaces";
  draw("figures", stats, () => figures(stats));
  draw("tools", stats.by_tool, () => toolRows(stats.by_tool));
  draw("ranges", range, () =>
    Object.keys(RANGES).map((name) => toggle("button", name === range, () => update({ range: name }), name)),
  );
  draw("sessions", [sessions, view.session], () =>
    sessions.length
      ? sessions.map((session) => sessionButton(session, session.id === view.session))
      : [element("p.empty", "No sessions yet.")],
  );
  $("more-sessions").hidden = sessions.length < view.sessions;
}

/** @type {(path: string, query: Record<string, string>) => Promise<any>} */
async function get(path, query) {
  const headers = { Authorization: `Bearer ${token}` };
  const response = await fetch(`/api/${path}?${new URLSearchParams(query)}`, { headers }).catch(() => {
    throw new Error("ibid dashboard is not running");
  });
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

/**
 * The shortest range that shows every listed session.
 * @type {(sessions: Session[]) => string}
 */
function fittingRange(sessions) {
  const earliest = Math.min(...sessions.map((session) => Date.parse(session.started_at)));
  return Object.keys(RANGES).find((name) => startOf(RANGES[name]) <= earliest) ?? "Month";
}

/** @type {() => Promise<void>} */
async function refresh() {
  const ownTurn = ++turn;
  /** @type {Overview} */
  const overview = await get("overview", { sessions: `${view.sessions}` });
  const session = overview.sessions.find(({ id }) => id === view.session) ?? overview.sessions.at(0);
  const range = view.range ?? fittingRange(overview.sessions);
  const from = startOf(RANGES[range]);
  const [sums, calls] = await Promise.all([
    get("timeline", { from: `${from}`, step: `${RANGES[range].step}` }),
    session ? get("calls", { session: session.id, limit: `${view.calls}` }) : [],
  ]);
  if (ownTurn !== turn) return;
  // A session that starts later must not take the place of the one being read.
  view.session = session?.id;
  showOverview(overview, range);
  showChart(sums, from, RANGES[range]);
  showCalls(session, calls);
  $("more-calls").hidden = calls.length < view.calls;
}

/** @type {(changes: Partial<typeof view>) => Promise<void>} */
async function update(changes) {
  Object.assign(view, changes);
  const problem = await refresh().catch((error) => error.message);
  $("status").textContent = problem ?? "Live";
  $("status").classList.toggle("failed", Boolean(problem));
}

/** @type {() => Promise<void>} */
async function poll() {
  if (!document.hidden || !turn) await update({});
  setTimeout(poll, 1000);
}

$("more-sessions").onclick = () => update({ sessions: view.sessions + PAGE });
$("more-calls").onclick = () => update({ calls: view.calls + PAGE });
$("theme").onclick = () => {
  const { dataset } = document.documentElement;
  const dark = dataset.theme ? dataset.theme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
  dataset.theme = dark ? "light" : "dark";
};
poll();
