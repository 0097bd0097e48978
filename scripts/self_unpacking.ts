/**
 * The stand-in for `deno compile`: launcher.sh, followed by a tar.gz of Deno and the bundle.
 *
 * Its bytes depend on the source alone. That rules out the system's tar and gzip, which differ by
 * vendor, and Deno's own compressor, which differs by processor.
 */
import { gzipSync } from "fflate";
import { createTar } from "nanotar";
import { Buffer } from "node:buffer";
import { join } from "node:path";
import { bundle, hideLazyImports, joinEagerChunks } from "./bundle.ts";
import { ROOT, sha256Hex } from "./run.ts";
import runtime from "./runtime.json" with { type: "json" };
import { officialDeno } from "./targets.ts";

export async function packWithDeno(folder: string, output: string, target: string): Promise<void> {
  const deno = await officialDeno(target);
  for (const entry of ["sign", "verify", "install"]) {
    bundle(folder, `scripts/entries/${entry}.ts`);
    joinEagerChunks(folder, entry);
  }
  hideLazyImports(folder);
  const parts = [...Deno.readDirSync(folder)].map(({ name }) => name).sort()
    .map((name) => ({ name, data: Deno.readFileSync(join(folder, name)) }));
  // For selftest.
  const sums = await Promise.all(
    parts.map(async ({ name, data }) => `${await sha256Hex(data)}  ${name}\n`),
  );
  const archive = createTar([
    { name: "deno", data: deno, attrs: { mode: "700" } },
    { name: "parts.sha256", data: sums.join("") },
    ...parts,
  ], { attrs: { mode: "600", uid: 0, gid: 0, mtime: 0 } });
  // A tar ends in two empty blocks, for which nanotar does not always leave room.
  const ended = Buffer.concat([archive, new Uint8Array(1024)]);
  const payload = gzipSync(ended, { level: 6, mtime: 0 }) as Uint8Array<ArrayBuffer>;

  const template = Deno.readTextFileSync(join(ROOT, "scripts/launcher.sh"));
  const digest = await sha256Hex(payload);
  const values: Record<string, string> = {
    UNSET: runtime.unset.join(" "),
    FLAGS: [...runtime.isolation, ...runtime.permissions].join(" "),
    PAYLOAD_LINE: String(template.split("\n").length),
    PARTS: String(parts.length),
    TARGET: target,
    BUILD: digest.slice(0, 16),
    SHA256: digest,
  };
  Deno.writeTextFileSync(output, template.replace(/@([A-Z0-9_]+)@/g, (_, name) => values[name]));
  Deno.writeFileSync(output, payload, { append: true });
  Deno.chmodSync(output, 0o755);
}
