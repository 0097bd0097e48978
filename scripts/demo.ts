/** Runs the real command line through a small fleet's life, in a temporary folder. */
import { join } from "node:path";
import { BuildError, exitCodeOf, inTempFolder, ROOT, say, tryRun } from "./run.ts";
import runtime from "./runtime.json" with { type: "json" };

const CONFIG = ["--quiet", "--config", join(ROOT, "deno.json"), ...runtime.permissions];
const TRUSTCTL = [Deno.execPath(), "run", ...CONFIG, join(ROOT, "main.ts")];
/** Deno's own TLS server checks no client's certificate. */
const CONNECT = ["node", join(ROOT, "scripts/demo/connect.mjs")];

function demo(folder: string): void {
  const show = (title: string, [program, ...args]: string[], expected: number): void => {
    say(title);
    const streams = { stdin: "null", stdout: "inherit", stderr: "inherit" } as const;
    const { code } = new Deno.Command(program, { args, cwd: folder, ...streams }).outputSync();
    if (code !== expected) throw new BuildError(`that exited with ${code}, not ${expected}`);
  };
  const trustctl = (line: string): void =>
    show(`\n$ trustctl ${line}`, [...TRUSTCTL, ...line.split(" ")], 0);
  const connect = (expected: number): void =>
    show("\n# web-2 connects to a TLS server on web-1.", [...CONNECT, "web-1", "web-2"], expected);
  const idIn = (file: string): string => Deno.readFileSync(join(folder, file)).toHex();
  const list = (rows: readonly string[]): void => {
    say(`\n# fleet.csv now lists ${rows.map((row) => row.split(",")[0]).join(" and ")}.`);
    Deno.writeTextFileSync(join(folder, "fleet.csv"), ["name,node_id", ...rows].join("\n"));
  };
  const nodes = ["web-1", "web-2"];
  const apply = "ca apply fleet.csv --dir ca --bundle cluster.bundle";

  trustctl("ca init --dir ca --tls");
  for (const node of nodes) trustctl(`key gen --keys ${node}`);
  const rows = nodes.map((node) => `${node},${idIn(`${node}/node.pub`)}`);
  list(rows);
  trustctl(apply);
  for (const node of nodes) {
    trustctl(`node install cluster.bundle --keys ${node} --tls --ca ${idIn("ca/ca.pub")}`);
  }
  connect(0);
  list(rows.slice(0, 1));
  trustctl(`${apply} --prune`);
  trustctl("node install cluster.bundle --keys web-1");
  connect(1);
}

// The demo must never reach an operator's real CA.
for (const name of Object.keys(Deno.env.toObject())) {
  if (name.startsWith("TRUSTCTL_")) Deno.env.delete(name);
}

Deno.exitCode = await exitCodeOf(async () => {
  if (tryRun("sh", ["-c", "command -v node"]).code !== 0) {
    throw new BuildError("the demo's TLS server needs Node.js");
  }
  await inTempFolder(demo);
});
