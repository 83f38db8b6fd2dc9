// Runs the suite against the server at HOST:PORT. The suite cannot send a token, so a relay adds IBID_TOKEN.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { createServer, request } from "node:http";
import { pipeline } from "node:stream";
import { listen } from "./support.mjs";

const [host, port] = process.argv[2].split(":");

const relay = createServer((incoming, outgoing) => {
  const headers = [...incoming.rawHeaders, "Authorization", `Bearer ${process.env.IBID_TOKEN}`];
  const onward = request({ host, port, method: incoming.method, path: incoming.url, headers, agent: false }, (answer) => {
    outgoing.writeHead(answer.statusCode, answer.rawHeaders).flushHeaders();
    pipeline(answer, outgoing, () => {});
  });
  onward.on("error", () => outgoing.destroy());
  outgoing.on("close", () => onward.destroy());
  incoming.pipe(onward);
});
const url = `http://127.0.0.1:${await listen(relay)}/mcp`;

let failed = false;
for (const revision of ["2025-11-25", "2026-07-28"]) {
  const scenarios = ["--suite", "all", "--spec-version", revision];
  const excused = ["--expected-failures", ".ci/peers/mcp/not-applicable.yml"];
  const suite = spawn("conformance", ["server", "--url", url, ...scenarios, ...excused], { stdio: "inherit" });
  const [status] = await once(suite, "exit");
  failed ||= status !== 0;
}
process.exit(Number(failed));
