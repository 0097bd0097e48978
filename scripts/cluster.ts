/**
 * Usage: cluster.ts [FOLDER]. Runs three nodes of examples/libp2p on 127.0.0.1, under a new CA in
 * FOLDER or a temporary folder, until it is interrupted.
 */
import { cpSync, mkdirSync } from "node:fs";
import { join, resolve } from "node:path";
import { createInterface } from "node:readline";
import { Readable } from "node:stream";
import { installPacked } from "./npm/pack.ts";
import { inTempFolder, ROOT, run, say } from "./run.ts";

const NAMES = ["a", "b", "c"];
const TRUSTCTL = Deno.env.get("TRUSTCTL_TEST_BINARY") ?? join(ROOT, "dist", "trustctl");

/** A copy of the example with its own dependencies, as a user would have it. */
async function installExample(folder: string): Promise<void> {
  cpSync(join(ROOT, "examples", "libp2p"), folder, { recursive: true });
  run("npm", ["ci", "--prefer-offline", "--no-audit", "--ignore-scripts"], folder);
  await installPacked(folder);
}

function enrol(folder: string): void {
  const trustctl = (line: string): string => run(TRUSTCTL, line.split(" "), folder).trim();
  const ca = trustctl("key gen --out root");
  trustctl("ca init --dir ca --root root.key");
  const rows = NAMES.map((name) => `${name},${trustctl(`key gen --out ${name}/node`)}\n`);
  Deno.writeTextFileSync(join(folder, "fleet.csv"), `name,node_id\n${rows.join("")}`);
  trustctl("ca apply fleet.csv --dir ca --bundle cluster.bundle");
  for (const name of NAMES) trustctl(`node install cluster.bundle --keys ${name} --ca ${ca}`);
}

/** Deno's permissions hold the node to loopback, and to writing in its own folder. */
function startNode(folder: string, name: string, addresses: string[]): Deno.ChildProcess {
  const keys = join(folder, name);
  const may = ["--allow-net=127.0.0.1", `--allow-write=${keys}`, "--allow-read", "--allow-env"];
  return new Deno.Command(Deno.execPath(), {
    args: ["run", "--quiet", "--no-prompt", ...may, "node.ts", keys, ...addresses],
    cwd: join(folder, "example"),
    stdin: "null",
    stdout: "piped",
  }).spawn();
}

/** Prints the node's output under its name. Resolves to its address once it listens. */
function follow(name: string, node: Deno.ChildProcess): Promise<string> {
  return new Promise((resolve, reject) => {
    createInterface(Readable.from(node.stdout)).on("line", (line) => {
      say(`${name}: ${line}`);
      if (line.startsWith("listening on ")) resolve(line.slice("listening on ".length));
    }).on("close", () => reject(new Error(`node ${name} did not start`)));
  });
}

async function runCluster(folder: string): Promise<void> {
  say(`Installing the example, and making a CA and three nodes, in ${folder}`);
  await installExample(join(folder, "example"));
  enrol(folder);
  const interrupted = new Promise<void>((resolve) => {
    for (const signal of ["SIGINT", "SIGTERM"] as const) Deno.addSignalListener(signal, resolve);
  });
  const [nodes, addresses]: [Deno.ChildProcess[], string[]] = [[], []];
  try {
    for (const name of NAMES) {
      nodes.push(startNode(folder, name, addresses));
      addresses.push(await follow(name, nodes.at(-1)!));
    }
    say(`
Ctrl-C stops them. To revoke c and tell only a, run this in another terminal:
  cd ${folder}; PATH=${join(TRUSTCTL, "..")}:$PATH
  trustctl ca revoke c --dir ca --yes
  trustctl ca export --dir ca --bundle cluster.bundle
  trustctl node install cluster.bundle --keys a
`);
    await Promise.race([interrupted, ...nodes.map(({ status }) => status)]);
  } finally {
    await Promise.all(nodes.map((node) => node[Symbol.asyncDispose]()));
  }
}

// It must never reach an operator's real CA.
for (const name of Object.keys(Deno.env.toObject())) {
  if (name.startsWith("TRUSTCTL_")) Deno.env.delete(name);
}
if (Deno.args.length === 0) await inTempFolder(runCluster);
else {
  mkdirSync(Deno.args[0]);
  await runCluster(resolve(Deno.args[0]));
}
