/** The inputs of the benchmark, for trustctl and for the tools beside it. */
import { join } from "node:path";
import { generateKeyPair } from "../../lib/crypto/ed25519.ts";
import { encodePublicKey } from "../../lib/keys/forms/write.ts";
import { ROOT, run } from "../run.ts";
import type { CommandLine } from "./measure.ts";

export const TRUSTCTL = join(ROOT, "dist/trustctl");
export const [FLEET, LARGE_FLEET] = [10_000, 100_000];

export function words(line: string): CommandLine {
  return line.split(" ") as [string, ...string[]];
}

export function trustctl(line: string, program: string = TRUSTCTL): CommandLine {
  return [program, ...words(line)];
}

/** Runs a command that is not timed. */
export function prepare(cwd: string, line: string, program: string = TRUSTCTL): string {
  return run(program, words(line), cwd).trim();
}

/** Makes a new CA in `dir`, and returns the command that signs the inventory with it. */
export function batch(
  cwd: string,
  dir: string,
  inventory: string,
  program: string = TRUSTCTL,
): CommandLine {
  prepare(cwd, `ca init --dir ${dir}`, program);
  return trustctl(`ca sign --dir ${dir} --batch ${inventory} --out-dir ${dir}-certs`, program);
}

export async function makeIds(count: number): Promise<string[]> {
  const ids: string[] = [];
  while (ids.length < count) ids.push((await generateKeyPair()).publicKey);
  return ids;
}

export function writeInventory(path: string, ids: readonly string[]): void {
  const rows = ids.map((id, index) => `${id},node-${index},edge\n`);
  Deno.writeTextFileSync(path, `node_id,name,role\n${rows.join("")}`);
}

/** Returns the files' paths from `cwd`. Each run gets new ones, so that every tool creates files. */
export function writeSshKeys(cwd: string, folder: string, ids: readonly string[]): string[] {
  Deno.mkdirSync(join(cwd, folder));
  return ids.map((id, index) => {
    const path = `${folder}/${index}.pub`;
    Deno.writeFileSync(join(cwd, path), encodePublicKey(id, "openssh"));
    return path;
  });
}

export function setUpPeers(cwd: string): void {
  run("ssh-keygen", ["-q", "-t", "ed25519", "-N", "", "-f", "ssh_ca"], cwd);
  run(
    "nebula-cert",
    ["ca", "-name", "bench", "-out-crt", "nebula.crt", "-out-key", "nebula.key"],
    cwd,
  );
  run("nebula-cert", ["keygen", "-out-key", "host.key", "-out-pub", "host.pub"], cwd);
}
