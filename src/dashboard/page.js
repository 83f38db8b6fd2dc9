// Draws the dashboard from the JSON under /api. Recorded text only ever enters the page as text nodes.

const MINUTE = 60_000;
const HOUR = 60 * MINUTE;
const CLOCK = { hour: "2-digit", minute: "2-digit", hourCycle: "h23" };
const DATE = { month: "short", day: "numeric" };
const RANGES = {
  Hour: { step: MINUTE, columns: 60, labelEvery: 10, label: CLOCK },
  Day: { step: 30 * MINUTE, columns: 48, labelEvery: 8, label: CLOCK },
  Week: { step: 3 * HOUR, columns: 56, labelEvery: 8, label: DATE },
  Month: { step: 24 * HOUR, columns: 30, labelEvery: 5, label: DATE },
};
const PAGE = 50;

const token = new URLSearchParams(location.search).get("token");
const view = { range: null, session: null, sessions: PAGE, calls: PAGE, open: new Set(), drawn: new Map(), turn: 0 };

const $ = (id) => document.getElementById(id);
const exact = (number) => number.toLocaleString("en");
const short = (number) => number.toLocaleString("en", { notation: "compact", maximumSignificantDigits: 3 });
const percent = (part, whole) => `${whole ? Math.round((100 * part) / whole) : 0}%`;
const duration = (ms) => (ms >= 1000 ? `${(ms / 1000).toFixed(1)} s` : `${ms.toFixed(ms < 10 ? 1 : 0)} ms`);
const when = (time, format) => new Date(time).toLocaleString("en", format);
const count = (number, noun) => `${exact(number)} ${noun}${number === 1 ? "" : "s"}`;
const facts = (...parts) => parts.filter(Boolean).join(" · ");

/** `element("td.faint", "text")`; children that are false or null are left out. */
function element(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const node = document.createElement(tag);
  node.classList.add(...classes);
  node.append(...children.filter(Boolean));
  return node;
}

function shape(tag, attributes, ...children) {
  const node = document.createElementNS($("chart").namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

function toggle(selector, pressed, onclick, ...children) {
  return Object.assign(element(selector, ...children), { type: "button", ariaPressed: String(pressed), onclick });
}

function bar(...parts) {
  const segments = parts.map(([selector, share]) => {
    const segment = element(selector);
    segment.style.width = `${100 * Math.max(0, Math.min(1, share || 0))}%`;
    return segment;
  });
  return element("span.bar", ...segments);
}

/** Redraws only what has changed, so that selected text and focus survive a refresh. */
function draw(id, data, children) {
  const state = JSON.stringify(data);
  if (view.drawn.get(id) === state) return;
  view.drawn.set(id, state);
  $(id).replaceChildren(...children());
}

function figures(stats) {
  const figure = (name, value, remark, tone = "") =>
    element("div", element("dt", name), element(`dd.figure${tone}`, value), element("dd.faint", remark));
  const dollars = (amount) => amount.toLocaleString("en", { style: "currency", currency: "USD" });
  const share = `${percent(stats.tokens_saved, stats.tokens_full)} of ${short(stats.tokens_full)} in full`;
  return [
    figure("Tokens saved", short(stats.tokens_saved), share, stats.tokens_saved > 0 ? ".gain" : ""),
    figure("Tokens sent", short(stats.tokens_sent), "trailers and receipts included"),
    figure("Cost saved", dollars(stats.cost_saved_usd), `at ${dollars(stats.price_per_million)} a million, counted once`),
    figure("Calls", exact(stats.calls), `${exact(stats.failed)} failed`),
  ];
}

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

function legend(points, prefix) {
  const sum = (field) => short(points.reduce((total, point) => total + point[field], 0));
  $("legend").replaceChildren(
    element("span.key.saved", `${sum("tokens_saved")} saved`),
    element("span.key", `${sum("tokens_sent")} sent`),
    prefix ?? "",
  );
}

/** The smallest round number of which four reach `most`. */
function gridStep(most) {
  const unit = 10 ** Math.floor(Math.log10(Math.max(most / 4, 10)));
  return unit * [1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10].find((factor) => 4 * factor * unit >= most);
}

function chart(points, range, { width, height }) {
  const [left, right, top, bottom] = [56, width - 20, 12, height - 32];
  const step = gridStep(Math.max(...points.map((point) => point.tokens_sent + Math.max(0, point.tokens_saved))));
  const tall = (tokens) => (Math.max(0, tokens) / (4 * step)) * (bottom - top);
  const slot = (right - left) / points.length;
  const labelEvery = range.labelEvery * (width < 480 ? 2 : 1);
  const grid = [0, 1, 2, 3, 4].flatMap((line) => {
    const y = Math.round(bottom - tall(line * step)) + 0.5;
    const label = shape("text", { x: left - 8, y: y + 4, "text-anchor": "end" }, short(line * step));
    return [shape("line", { x1: left, x2: right, y1: y, y2: y }), label];
  });
  const columns = points.flatMap((point, index) => {
    const x = left + index * slot;
    const [sent, saved] = [tall(point.tokens_sent), tall(point.tokens_saved)];
    const block = (kind, y, size) =>
      shape("rect", { class: kind, x: x + slot * 0.14, width: slot * 0.72, y, height: size, rx: 1.5 });
    const column = shape("rect", { class: "column", x, width: slot, y: top, height: bottom - top });
    column.onpointerenter = () => legend([point], when(point.at, range.step < 24 * HOUR ? { ...DATE, ...CLOCK } : DATE));
    column.onpointerleave = () => legend(points);
    const parts = [block("sent", bottom - sent, sent), block("saved", bottom - sent - saved, saved), column];
    if (Math.round(localTime(point.at) / range.step) % labelEvery === 0) {
      parts.push(shape("text", { x: x + slot / 2, y: bottom + 18, "text-anchor": "middle" }, when(point.at, range.label)));
    }
    return parts;
  });
  legend(points);
  return [...grid, ...columns];
}

function localTime(time) {
  return time - new Date().getTimezoneOffset() * MINUTE;
}

function sessionButton(session, chosen) {
  const choose = () => update({ session: session.id, calls: PAGE });
  const { share, level } = session.context;
  return toggle(
    "button.session",
    session === chosen,
    choose,
    element("strong.clip", session.title),
    element(
      "span.line.faint",
      element("span.clip", facts(session.client, count(session.calls, "call"))),
      element("span", when(session.last_call_at, { ...DATE, ...CLOCK })),
    ),
    element("span.line.faint", bar([`i.level.${level}`, share]), element("span", `${percent(share, 1)} of context · ${level}`)),
  );
}

function diffLines(diff) {
  const tones = { "+": ".added", "-": ".removed", "@": ".faint" };
  const lines = diff.replace(/^--- .*\n\+\+\+ .*\n/, "").replace(/\n$/, "").split("\n");
  return lines.map((line) => element(`span${tones[line[0]] ?? ""}`, line));
}

function changeBlock(change) {
  const path = change.old_path ? `${change.old_path} → ${change.path}` : change.path;
  const lines = change.lines && ` lines ${change.lines.join("–")}`;
  const heading = element("p", element("span.faint", `${change.kind} `), path, element("span.faint", lines));
  const diff = change.diff && element("pre");
  if (diff) for (const line of diffLines(change.diff)) diff.append(line);
  return element("div.change", heading, diff);
}

function callDetail(call) {
  const hasDiff = call.changes.some((change) => change.diff);
  const tokens = `${exact(call.tokens_sent)} tokens sent, ${exact(call.tokens_full)} in full`;
  const undo = call.undo === "possible" && `ibid undo ${call.id}`;
  return element(
    "div.detail",
    call.error && element("p.failed", call.error),
    call.arguments && !hasDiff && element("pre", JSON.stringify(call.arguments, null, 2)),
    ...call.changes.map(changeBlock),
    element("p.faint", facts(`#${call.id}`, call.receipt && `after #${call.receipt}`, tokens, undo)),
  );
}

function callRow(call) {
  const saved = call.tokens_full - call.tokens_sent;
  const tags = element(
    "span",
    saved > 0 && element("span.tag.gain", `${short(saved)} saved`),
    call.error && element("span.tag.failed", call.error.split(":")[0]),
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
  const row = element("details", summary, callDetail(call));
  row.open = view.open.has(callKey(call));
  row.ontoggle = () => view.open[row.open ? "add" : "delete"](callKey(call));
  return row;
}

function callKey(call) {
  return `${call.session} ${call.id}`;
}

function showCalls(session, calls) {
  if (session && view.opened !== session.id) {
    view.opened = session.id;
    const latestEdit = calls.find((call) => call.changes.some((change) => change.diff));
    if (latestEdit) view.open.add(callKey(latestEdit));
  }
  $("calls-title").textContent = session?.title ?? "Calls";
  $("session-facts").textContent = session
    ? facts(session.model, `${count(session.files_changed, "file")} changed`, `${short(session.tokens_saved)} saved`, session.id)
    : "";
  const nothing = session ? "This session's calls have been pruned." : "Calls appear here as an agent makes them.";
  draw("calls", [calls, nothing], () => (calls.length ? calls.map(callRow) : [element("p.empty", nothing)]));
  $("more-calls").hidden = calls.length < view.calls;
}

function showOverview({ workspace, stats, sessions }, chosen) {
  $("workspace").textContent = workspace ?? "every workspace";
  draw("figures", stats, () => figures(stats));
  draw("tools", stats.by_tool, () => toolRows(stats.by_tool));
  draw("sessions", [sessions, chosen], () =>
    sessions.length ? sessions.map((session) => sessionButton(session, chosen)) : [element("p.empty", "No sessions yet.")],
  );
  $("more-sessions").hidden = sessions.length < view.sessions;
}

function showChart(points, name) {
  const size = $("chart").getBoundingClientRect();
  draw("chart", [points, size.width], () => chart(points, RANGES[name], size));
  draw("ranges", name, () => Object.keys(RANGES).map((range) => toggle("button", range === name, () => update({ range }), range)));
}

async function get(path, query) {
  const response = await fetch(`/api/${path}?${new URLSearchParams(query)}`, { headers: { Authorization: `Bearer ${token}` } });
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

/** The shortest range that shows every listed session. */
function fittingRange(sessions) {
  const age = Math.max(0, ...sessions.map((session) => Date.now() - Date.parse(session.started_at)));
  return Object.keys(RANGES).find((name) => RANGES[name].step * (RANGES[name].columns - 1) > age) ?? "Month";
}

async function refresh() {
  const turn = ++view.turn;
  const overview = await get("overview", { sessions: view.sessions });
  const session = overview.sessions.find(({ id }) => id === view.session) ?? overview.sessions[0];
  const range = view.range ?? fittingRange(overview.sessions);
  const { step, columns } = RANGES[range];
  const now = Date.now();
  const from = now - (localTime(now) % step) - (columns - 1) * step;
  const [points, calls] = await Promise.all([
    get("timeline", { from, step, columns }),
    session ? get("calls", { session: session.id, limit: view.calls }) : [],
  ]);
  if (turn !== view.turn) return;
  // A session that starts later must not take the place of the one being read.
  view.session = session?.id;
  showOverview(overview, session);
  showChart(points, range);
  showCalls(session, calls);
}

async function update(changes) {
  Object.assign(view, changes);
  const problem = await refresh().catch((error) => (error instanceof TypeError ? "ibid dashboard is not running" : error.message));
  $("status").textContent = problem ?? "Live";
  $("status").classList.toggle("failed", Boolean(problem));
}

async function poll() {
  if (!document.hidden || !view.turn) await update();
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
