import { mkdirSync, rmSync } from "node:fs";
import { basename, join } from "node:path";
import { ROOT, run } from "./run.ts";

const CHUNK_NAME = /(?<="\.\/)[^"/]+-[A-Z0-9]{8}\.js(?=")/g;

/**
 * Writes the entry's .js and its chunks. In a single file, the node: imports of the prompts would
 * move to the top and slow every start.
 */
export function bundle(folder: string, entry: string = "main.ts"): void {
  const raw = Deno.makeTempDirSync({ prefix: "trustctl-" });
  try {
    const options = ["--quiet", "--minify", "--code-splitting", "--outdir", raw];
    run(Deno.execPath(), ["bundle", ...options, join(ROOT, entry)]);
    mkdirSync(folder, { recursive: true });
    copyWithStableNames(raw, folder, basename(entry, ".ts"));
  } finally {
    rmSync(raw, { recursive: true });
  }
}

/**
 * The hash in a chunk's name covers the path from the source to Deno's cache, which differs between
 * machines. So chunks are numbered instead, in the order in which the entry leads to them.
 */
function copyWithStableNames(from: string, to: string, entry: string): void {
  const names = new Map([[`${entry}.js`, `${entry}.js`]]);
  const rename = (chunk: string): string => {
    const stem = chunk.slice(0, chunk.lastIndexOf("-"));
    if (!names.has(chunk)) names.set(chunk, `${entry}-${names.size}-${stem}.js`);
    return names.get(chunk)!;
  };
  for (const [file, name] of names) {
    const code = Deno.readTextFileSync(join(from, file));
    Deno.writeTextFileSync(join(to, name), code.replace(CHUNK_NAME, rename));
    // `deno compile` records it.
    Deno.utimeSync(join(to, name), 0, 0);
  }
}

/**
 * Before it runs a program, Deno reads every module that a literal `import()` could reach. Hiding
 * the literals leaves each command with only its own chunks. `deno compile` needs to see them.
 */
export function hideLazyImports(folder: string): void {
  for (const { name } of Deno.readDirSync(folder)) {
    const code = Deno.readTextFileSync(join(folder, name));
    const hidden = code.replace(/\bimport\(("[^"]+")\)/g, "import(String($1))");
    Deno.writeTextFileSync(join(folder, name), hidden);
  }
}
