// @ts-check
// npm runs this before it packs trustctl, and when it installs it from git.
import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import process from "node:process";
import { findDeno } from "./find_deno.js";

const [version] = Object.values(
  JSON.parse(readFileSync("package.json", "utf8")).optionalDependencies,
);
const installed = findDeno();
const [program, ...prefix] = installed ? [installed] : ["npx", "-y", `deno@${version}`];
const args = [...prefix, "run", "--quiet", "-A", "scripts/npm/bundle.ts"];
const shell = !installed && process.platform === "win32";
// npm's own result is on stdout.
process.exit(spawnSync(program, args, { shell, stdio: ["ignore", 2, 2] }).status ?? 1);
