// The official TypeScript client and MCP Inspector against the real binary.

import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import fs from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { promisify } from "node:util";
import { Project, connect, held, receipt, text, until } from "./support.mjs";

for (const kind of ["stateless", "session", "sse"]) {
  test(`the TypeScript client: ${kind}`, async (t) => {
    const project = new Project(t, `[[policy]]\ntool = "bash"\nmatch = "printf*"\naction = "ask"`);
    const token = project.token("client");
    const { url, root } = await project.serve("work");
    const client = await connect(t, url, token, kind);
    const call = (name, args) => client.callTool({ name, arguments: args });

    await t.test("lists and calls tools, with receipts", async () => {
      assert.ok((await client.listTools()).tools.some((tool) => tool.name === "grep"));
      const first = await call("read_file", { path: "a.py" });
      assert.match(text(first), /value_99/);
      assert.match(text(await call("read_file", { path: "a.py", after: receipt(first) })), /^\[same as #/);
      assert.equal((await call("read_file", { path: "missing" })).isError, true);
    });

    await t.test("gets progress while a call runs", async () => {
      const onprogress = () => fs.writeFileSync(join(root, "slow.go"), "");
      assert.match(text(await client.callTool(held("slow"), { onprogress })), /^done\n/);
    });

    await t.test("cancels a call, which kills its command", async () => {
      const controller = new AbortController();
      const running = client.callTool(held("endless"), { signal: controller.signal });
      const pid = await until(() => Number(fs.readFileSync(join(root, "endless.pid"))));
      controller.abort();
      await assert.rejects(running);
      await until(() => !fs.existsSync(`/proc/${pid}`));
    });

    await t.test("asks its user", async () => {
      assert.match(text(await call("bash", { command: "printf allowed" })), /^allowed\n/);
      assert.match(text(await call("bash", { command: "printf refuse" })), /^PERMISSION_DENIED/);
    });
  });
}

test("MCP Inspector", async (t) => {
  const project = new Project(t);
  const header = ["--header", `Authorization: Bearer ${project.token("inspector")}`];
  const { url, root } = await project.serve("work");
  const stdio = [process.env.IBID, "serve", "--cwd", root, "-e", `IBID_HOME=${project.env.IBID_HOME}`];
  const modern = ["--protocol-era", "modern"];
  const targets = {
    session: [`${url}/mcp`, ...header],
    stateless: [`${url}/mcp`, ...header, ...modern],
    sse: [`${url}/sse`, ...header],
    stdio,
    "stateless stdio": [...stdio, ...modern],
  };
  for (const [name, target] of Object.entries(targets)) {
    const inspect = async (...words) =>
      JSON.parse((await promisify(execFile)("mcp-inspector", ["--cli", ...target, ...words], { env: project.env })).stdout);
    await t.test(name, async () => {
      const { tools } = await inspect("--method", "tools/list", "--strict");
      assert.ok(tools.some((tool) => tool.name === "grep"));
      const read = await inspect("--method", "tools/call", "--tool-name", "read_file", "--tool-arg", "path=a.py");
      assert.match(text(read), /value_99/);
    });
  }
});
