/** The stand-in for `deno compile`: launcher.sh, followed by a tar.gz of Deno and the bundle. */
import { join } from "node:path";
import { bundle, hideLazyImports } from "./bundle.ts";
import { inTempFolder, ROOT, run, sha256Hex } from "./run.ts";
import runtime from "./runtime.json" with { type: "json" };

export async function packWithDeno(bundleFolder: string, output: string): Promise<void> {
  for (const entry of ["sign", "verify"]) bundle(bundleFolder, `scripts/entries/${entry}.ts`);
  hideLazyImports(bundleFolder);
  Deno.copyFileSync(Deno.execPath(), join(bundleFolder, "deno"));
  const names = [...Deno.readDirSync(bundleFolder)].map(({ name }) => name).sort();
  for (const name of names) {
    Deno.chmodSync(join(bundleFolder, name), name === "deno" ? 0o700 : 0o600);
  }
  const payload = await inTempFolder((folder) => {
    run("tar", ["-czf", join(folder, "payload"), ...names], bundleFolder);
    return Deno.readFileSync(join(folder, "payload"));
  });
  const template = Deno.readTextFileSync(join(ROOT, "scripts/launcher.sh"));
  const digest = await sha256Hex(payload);
  const values: Record<string, string> = {
    UNSET: runtime.unset.join(" "),
    FLAGS: [...runtime.isolation, ...runtime.permissions].join(" "),
    PAYLOAD_LINE: String(template.split("\n").length),
    BUILD: digest.slice(0, 16),
    SHA256: digest,
  };
  Deno.writeTextFileSync(output, template.replace(/@([A-Z0-9_]+)@/g, (_, name) => values[name]));
  Deno.writeFileSync(output, payload, { append: true });
  Deno.chmodSync(output, 0o755);
}
