// Two replicas behind nginx, with the configuration of examples/deploy but for its ports and paths.

import assert from "node:assert/strict";
import fs from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { test } from "node:test";
import { Project, connect, held, listen, receipt, text, until } from "./support.mjs";

/** Enough that both replicas have some, whichever way their tokens hash. */
const CLIENTS = 24;

async function startNginx(project, replicas) {
  const reserved = createServer();
  const address = `127.0.0.1:${await listen(reserved)}`;
  reserved.close();
  const site = fs
    .readFileSync("examples/deploy/nginx.conf", "utf8")
    .replace("192.0.2.1:8080", new URL(replicas.a.url).host)
    .replace("192.0.2.2:8080", new URL(replicas.b.url).host)
    .replace("listen 443", `listen ${address}`)
    .replaceAll("/etc/ssl/ibid", import.meta.dirname);
  const scratch = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((kind) => `${kind}_temp_path ${kind};`);
  const file = join(project.home, "nginx.conf");
  fs.writeFileSync(file, `daemon off; pid nginx.pid; events {} http { access_log off; ${scratch.join(" ")} ${site} }`);
  project.start("nginx", ["-p", project.home, "-c", file, "-e", "stderr"]).stderr.pipe(process.stderr);
  await until(async () => (await fetch(`https://${address}/healthz`)).ok);
  return `https://${address}`;
}

/** Reads one file again and again, always with the last receipt, and notes what it gets. */
class Reader {
  outcomes = [];

  constructor(client) {
    this.client = client;
  }

  async replica() {
    return text(await this.client.callTool({ name: "read_file", arguments: { path: "name" } })).match(/\t(\w)/)[1];
  }

  async run(signal) {
    for (let after; !signal.aborted; ) {
      // An identical call after a marker would get the text in full.
      const call = { name: "read_file", arguments: { path: "a.py", limit: 100 + this.outcomes.length, after } };
      const result = await this.client.callTool(call).catch(() => null);
      after = result ? receipt(result) : after;
      const isFull = result && text(result).includes("value_50 ");
      this.outcomes.push(isFull ? "full" : result && text(result).includes("[same as #") ? "marker" : "failed");
    }
  }

  /** The outcomes, with each run of markers as one. */
  story() {
    return this.outcomes.join(" ").replace(/( marker)+/g, " markers");
  }
}

test("two replicas behind nginx", async (t) => {
  const project = new Project(t, "[http]\nrequests_per_minute = 1_000_000");
  const tokens = Array.from({ length: CLIENTS }, (_, n) => project.token(`client${n}`));
  const replicas = { a: await project.serve("a"), b: await project.serve("b") };
  const url = await startNginx(project, replicas);

  for (const kind of ["stateless", "session", "sse"]) {
    await t.test(`a client stays on its replica, and streams are not buffered: ${kind}`, async (t) => {
      const client = await connect(t, url, tokens[0], kind);
      const { root } = replicas[await new Reader(client).replica()];
      const onprogress = () => fs.writeFileSync(join(root, `${kind}.go`), "");
      assert.match(text(await client.callTool(held(kind), { onprogress })), /^done\n/);
    });
  }

  await t.test("killing one costs its clients the call under way, and one result in full", async (t) => {
    const readers = await Promise.all(tokens.map(async (token) => new Reader(await connect(t, url, token, "stateless"))));
    const homes = await Promise.all(readers.map((reader) => reader.replica()));
    assert.deepEqual(new Set(homes), new Set(["a", "b"]));

    const load = new AbortController();
    const running = Promise.all(readers.map((reader) => reader.run(load.signal)));
    const twentyCallsEach = () => {
      const before = readers.map((reader) => reader.outcomes.length);
      return until(() => readers.every((reader, n) => reader.outcomes.length >= before[n] + 20));
    };
    try {
      await twentyCallsEach();
      replicas.a.child.kill("SIGKILL");
      await twentyCallsEach();
    } finally {
      load.abort();
      await running;
    }

    // A dying process takes a moment to close its sockets, so a second call can still be sent to it.
    const stories = { a: /^full markers( failed){0,3} full markers$/, b: /^full markers$/ };
    readers.forEach((reader, n) => assert.match(reader.story(), stories[homes[n]]));
    const outcomes = readers.flatMap((reader) => reader.outcomes);
    t.diagnostic(`${outcomes.filter((outcome) => outcome === "failed").length} of ${outcomes.length} calls failed`);
  });
});
