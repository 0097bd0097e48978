import { mkdirSync, readdirSync, rmSync } from "node:fs";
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

const STATIC_IMPORT = /\bimport(?:\{([^}]*)\}from)?"\.\/([^"]+)"/g;

/** Joins the chunks that `entry` loads at every start into one file, since each costs 0.25 ms. */
export function joinEagerChunks(folder: string, entry: string): void {
  const read = (name: string): string => Deno.readTextFileSync(join(folder, name));
  const eager = new Set([`${entry}.js`]);
  for (const name of eager) {
    for (const [, , chunk] of read(name).matchAll(STATIC_IMPORT)) eager.add(chunk);
  }
  eager.delete(`${entry}.js`);

  // Every chunk has exports named a, b and so on, so each name gains its chunk's number.
  const core = `${entry}-core.js`;
  const exports = new Set([...eager].map((chunk) => `import "./${chunk}";`));
  const redirect = (statement: string, names: string | undefined, chunk: string): string => {
    if (!eager.has(chunk)) return statement;
    const renamed = (names?.split(",") ?? []).map((binding) => {
      const [name, local = name] = binding.split(" as ");
      const unique = `${name}_${[...eager].indexOf(chunk)}`;
      exports.add(`export { ${name} as ${unique} } from "./${chunk}";`);
      return `${unique} as ${local}`;
    });
    return `import{${renamed.join()}}from"./${core}"`;
  };
  const others = readdirSync(folder).filter((name) => name.startsWith(entry) && !eager.has(name));
  for (const name of others.sort()) {
    Deno.writeTextFileSync(join(folder, name), read(name).replace(STATIC_IMPORT, redirect));
  }
  const source = join(folder, "core.js");
  Deno.writeTextFileSync(source, [...exports].join("\n"));
  const external = others.map((name) => `--external=./${name}`);
  run(
    Deno.execPath(),
    ["bundle", "--quiet", "--minify", ...external, "--output", core, "core.js"],
    folder,
  );
  for (const name of [...eager, "core.js"]) rmSync(join(folder, name));
}
