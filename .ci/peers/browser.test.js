// The dashboard as a person sees it, on a ledger that the real binary fills.

const assert = require("node:assert/strict");
const { execFileSync, spawn } = require("node:child_process");
const { once } = require("node:events");
const fs = require("node:fs");
const { tmpdir } = require("node:os");
const { join } = require("node:path");
const { createInterface } = require("node:readline");
const { test } = require("node:test");
const { chromium } = require("playwright-core");

const MARKUP = `<img src=x onerror="document.title='ran'">`;

test("the dashboard", async (t) => {
  const scratch = fs.mkdtempSync(join(tmpdir(), "ibid-browser-"));
  const options = { cwd: join(scratch, "work"), env: { ...process.env, IBID_HOME: join(scratch, "home") } };
  fs.mkdirSync(options.cwd);
  const ibid = (...words) => execFileSync(process.env.IBID, words, options).toString();
  const call = (tool, args) => ibid("call", tool, JSON.stringify(args));

  const dashboard = spawn(process.env.IBID, ["dashboard"], options);
  t.after(() => {
    dashboard.kill();
    fs.rmSync(scratch, { recursive: true });
  });
  const [line] = await once(createInterface(dashboard.stderr), "line");
  const address = new URL(line.split(" ").at(-1));
  const browser = await chromium.launch({ executablePath: process.env.CHROMIUM });
  t.after(() => browser.close());
  const page = await browser.newPage({ colorScheme: "light" });
  const [origins, problems] = [new Set(), []];
  page.on("request", (request) => origins.add(new URL(request.url()).origin));
  page.on("pageerror", (error) => problems.push(error.message));
  page.on("console", (message) => message.type() === "error" && problems.push(message.text()));
  const shown = (selector, hasText) => page.locator(selector, { hasText }).first().waitFor();

  await t.test("starts empty, and shows calls as they come", async () => {
    await page.goto(address.href);
    await shown("#sessions", "No sessions yet");
    call("write_file", { path: "a.txt", content: "one\ntwo\n" });
    await shown("#calls .added", "+two");
    call("edit_file", { path: "a.txt", old_string: "two", new_string: "three" });
    assert.throws(() => call("read_file", { path: "absent" }));
    await shown("#figures", "1 failed");
    const tools = await page.locator("#tools .tool").allTextContents();
    assert.deepEqual(tools.sort(), ["edit_file", "read_file", "write_file"]);
  });

  await t.test("agrees with ibid stats, and draws it", async () => {
    await shown("#legend", `${JSON.parse(ibid("stats", "--json")).tokens_sent} sent`);
    const heights = await page.locator("#chart .sent").evaluateAll((bars) => bars.map((bar) => bar.getBBox().height));
    assert.ok(Math.max(...heights) > 20);
    await page.getByRole("button", { name: "Month" }).click();
    await page.waitForFunction(() => document.querySelectorAll("#chart .column").length === 30);
  });

  await t.test("shows a chosen session's diffs and errors", async () => {
    await page.locator(".session").nth(1).click();
    await shown("#calls .removed", "-two");
    await page.locator(".session").nth(0).click();
    await page.locator("summary", { hasText: "NOT_FOUND" }).click();
    await shown("#calls .detail", "absent does not exist");
  });

  await t.test("keeps recorded text as text", async () => {
    call("write_file", { path: MARKUP, content: `</pre>${MARKUP}\n` });
    await page.locator(".session", { hasText: MARKUP }).click();
    await shown("#calls .added", `</pre>${MARKUP}`);
    assert.deepEqual([await page.locator("img").count(), await page.title()], [0, "ibid"]);
  });

  await t.test("is light or dark, and fits a phone", async () => {
    const isDark = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor.match(/\d+/)[0] < 128);
    assert.equal(await isDark(), false);
    await page.emulateMedia({ colorScheme: "dark" });
    assert.equal(await isDark(), true);
    await page.locator("#theme").click();
    assert.equal(await isDark(), false);
    await page.setViewportSize({ width: 390, height: 800 });
    assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 390);
  });

  await t.test("loads nothing from elsewhere, and logs no error", () => {
    assert.deepEqual([[...origins], problems], [[address.origin], []]);
  });

  await t.test("says when its server has gone", async () => {
    dashboard.kill();
    await shown("#status", "not running");
  });
});
