#!/usr/bin/env node
// @ts-check
// The `trustctl` that npm installs: runs the bundle under Deno, with the permissions of the build.
import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { findDeno } from "./find_deno.js";

const runtime = JSON.parse(readFileSync(new URL("../runtime.json", import.meta.url), "utf8"));
const program = fileURLToPath(new URL("../../dist/npm/main.js", import.meta.url));
const deno = findDeno();
if (!deno) {
  process.stderr.write(
    "error: Deno is missing; install trustctl again with optional dependencies\n",
  );
  process.exit(2);
}

/** @type {NodeJS.ProcessEnv} */
const env = { ...process.env, DENO_NO_PACKAGE_JSON: "1", DENO_NO_UPDATE_CHECK: "1" };
for (const name of runtime.unset) delete env[name];

const words = process.argv.slice(2);
// Node passes on only the descriptors that it is told to, and `<(command)` is one more.
const extra = words.map((word) => Number(/\/dev\/fd\/(\d+)$/.exec(word)?.[1] ?? 0));
const stdio = Array.from(
  { length: Math.max(2, ...extra) + 1 },
  (_, fd) => fd <= 2 || extra.includes(fd) ? fd : /** @type {const} */ ("ignore"),
);

const args = ["run", ...runtime.isolation, ...runtime.permissions, program, ...words];
const { status, signal, error } = spawnSync(deno, args, { env, stdio });
if (error) process.stderr.write(`error: cannot start ${deno}: ${error.message}\n`);
if (signal) process.kill(process.pid, signal);
process.exit(status ?? 2);
