// A scratch project, a server in it, and the official client.

import { Client, SSEClientTransport, StreamableHTTPClientTransport } from "@modelcontextprotocol/client";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";

export const CODE = Array.from({ length: 100 }, (_, n) => `value_${n} = lookup("entry ${n}")\n`).join("");

/** A command that ends once there is a file `name`.go, and notes its process in `name`.pid. */
export const held = (name) => ({
  name: "bash",
  arguments: { command: `echo $$ >${name}.pid; until [ -e ${name}.go ]; do sleep 0.05; done; echo done`, wait: 60 },
});

export const text = (result) => result.content[0].text;
export const receipt = (result) => text(result).match(/\[#(\d+)[^\n]*\]$/)[1];

export class Project {
  /** It is removed, and its processes are ended, after the test `t`. */
  constructor(t, settings = "") {
    this.home = fs.mkdtempSync(join(tmpdir(), "ibid-peers-"));
    this.env = { PATH: process.env.PATH, HOME: this.home, IBID_HOME: join(this.home, "ibid") };
    this.children = [];
    fs.mkdirSync(this.env.IBID_HOME);
    fs.writeFileSync(join(this.env.IBID_HOME, "config.toml"), `${settings}\n[bash]\nsandbox = "off"`);
    t.after(async () => {
      await Promise.all(this.children.map((child) => child.kill() && once(child, "exit")));
      fs.rmSync(this.home, { recursive: true });
    });
  }

  token(name) {
    return execFileSync(process.env.IBID, ["token", "create", name], { env: this.env }).toString().trim();
  }

  start(program, words) {
    const child = spawn(program, words, { env: this.env, stdio: ["ignore", "inherit", "pipe"] });
    this.children.push(child);
    return child;
  }

  /** Starts a server in a new root, which holds a.py and its own name. */
  async serve(name) {
    const root = join(this.home, name);
    fs.mkdirSync(root);
    fs.writeFileSync(join(root, "a.py"), CODE);
    fs.writeFileSync(join(root, "name"), name);
    const child = this.start(process.env.IBID, ["serve", "--root", root, "--http", "127.0.0.1:0"]);
    const [line] = await once(createInterface(child.stderr), "line");
    return { child, root, url: line.replace("listening on ", "") };
  }
}

/** `kind` is "stateless", "session" or "sse". The client's user accepts whatever does not say "refuse". */
export async function connect(t, url, token, kind) {
  const mode = kind === "stateless" ? { pin: "2026-07-28" } : "legacy";
  const client = new Client({ name: "peer", version: "1" }, { capabilities: { elicitation: {} }, versionNegotiation: { mode } });
  client.setRequestHandler("elicitation/create", async ({ params }) =>
    params.message.includes("refuse") ? { action: "decline" } : { action: "accept", content: {} },
  );
  const options = { requestInit: { headers: { Authorization: `Bearer ${token}` } } };
  await client.connect(
    kind === "sse"
      ? new SSEClientTransport(new URL("/sse", url), options)
      : new StreamableHTTPClientTransport(new URL("/mcp", url), options),
  );
  t.after(() => client.close());
  return client;
}

/** Listens on a free port of loopback, and gives its number. */
export async function listen(server) {
  await once(server.listen(0, "127.0.0.1"), "listening");
  return server.address().port;
}

/** Waits until `probe` gives something true without throwing. */
export async function until(probe) {
  for (const deadline = Date.now() + 60_000; Date.now() < deadline; await sleep(20)) {
    const value = await Promise.resolve().then(probe).catch(() => null);
    if (value) return value;
  }
  throw new Error(`it did not happen in time: ${probe}`);
}
