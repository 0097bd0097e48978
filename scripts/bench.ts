/** Prints the benchmark's tables. docs/performance.md has the method. */
import { join } from "node:path";
import { FLEET, LARGE_FLEET, makeIds, prepare, setUpPeers, writeInventory } from "./bench/fleet.ts";
import { peerRows } from "./bench/peers.ts";
import { releaseRows } from "./bench/release.ts";
import { sayHeader } from "./bench/report.ts";
import { scaleRows } from "./bench/scale.ts";
import { tlsRows } from "./bench/tls.ts";
import { inTempFolder, run, say } from "./run.ts";

const PARTS = { peers: peerRows, tls: tlsRows, scale: scaleRows, release: releaseRows };

async function bench(cwd: string): Promise<number> {
  const unknown = Deno.args.find((name) => !Object.hasOwn(PARTS, name));
  if (unknown) {
    say(`There is no part ${unknown}; the parts are ${Object.keys(PARTS).join(", ")}.`);
    return 2;
  }
  try {
    setUpPeers(cwd);
    run("time", ["true"]);
  } catch (error) {
    say(`The benchmark needs Debian's nebula, openssh-client and time packages (${error}).`);
    return 2;
  }
  const ids = [prepare(cwd, "key gen --out member/node"), ...await makeIds(LARGE_FLEET - 1)];
  writeInventory(join(cwd, "fleet.csv"), ids.slice(0, FLEET));
  writeInventory(join(cwd, "large.csv"), ids);
  sayHeader();
  for (const [name, rows] of Object.entries(PARTS)) {
    if (Deno.args.length === 0 || Deno.args.includes(name)) await rows(cwd, ids);
  }
  return 0;
}

Deno.exitCode = await inTempFolder(bench);
