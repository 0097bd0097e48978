/** The platforms that trustctl is built for, and the official Deno binary of each. */
import { join } from "node:path";
import manifest from "../package.json" with { type: "json" };
import { BuildError, inTempFolder, run, say, sha256Hex, tryRun } from "./run.ts";

interface OfficialDeno {
  /** package.json gives its version. */
  readonly npm: keyof typeof manifest.optionalDependencies;
  /** Of the file `deno` in that package. */
  readonly sha256: string;
}

/** Windows has no `sh`, so it has no self-unpacking file and needs no Deno to pack. */
export const TARGETS: Readonly<Record<string, OfficialDeno | undefined>> = {
  "x86_64-unknown-linux-gnu": {
    npm: "@deno/linux-x64-glibc",
    sha256: "bceb5b6a6239b0b010418406d8c77a508f67cf4337d94288f1c19fe71304aab0",
  },
  "aarch64-unknown-linux-gnu": {
    npm: "@deno/linux-arm64-glibc",
    sha256: "d08d392418df53f4e6e88a08909c0e1bccbf9adcead7232df72b6ad6075ec416",
  },
  "x86_64-apple-darwin": {
    npm: "@deno/darwin-x64",
    sha256: "ec9fbd8e8f5f6ca5ceb0ebe4a564636f2c698bf60e3187460ded400cc0147fd5",
  },
  "aarch64-apple-darwin": {
    npm: "@deno/darwin-arm64",
    sha256: "b3ac3bd206e48c26026cadd80c1367e96c149f9c66130952382a642b09fa8a71",
  },
  "x86_64-pc-windows-msvc": undefined,
};

export function fileNameFor(target: string, stem: string = `trustctl-${target}`): string {
  return target.includes("windows") ? `${stem}.exe` : stem;
}

/** The running Deno if it is the official one, or else the one in npm's package. */
export async function officialDeno(target: string): Promise<Uint8Array> {
  const official = TARGETS[target];
  if (!official) throw new BuildError(`there is no self-unpacking file for ${target}`);
  const running = Deno.readFileSync(Deno.execPath());
  if (await sha256Hex(running) === official.sha256) return running;

  const name = `${official.npm}@${manifest.optionalDependencies[official.npm]}`;
  const args = ["info", "--json", "--no-config", "--no-lock", `npm:${name}`];
  const { npmPackages } = JSON.parse(
    await inTempFolder((away) => run(Deno.execPath(), args, away)),
  );
  const path = join(npmPackages[name].localPath, "deno");
  const fetched = Deno.readFileSync(path);
  if (await sha256Hex(fetched) === official.sha256) return fetched;
  throw new BuildError(`${path} is not the Deno whose SHA-256 is in scripts/targets.ts`);
}

/** Runs the executable's selftest, if this machine can run it. */
export function prove(executable: string, target: string): void {
  if (target !== Deno.build.target) {
    return say(`The file for ${target} cannot run here: run \`trustctl selftest\` where it can.`);
  }
  const { code, stdout, stderr } = tryRun(executable, ["selftest"]);
  // A runtime that never reaches the program may exit with 0 too.
  if (code === 0 && stdout.startsWith("ok ")) return say("It passes its selftest.");
  throw new BuildError(`selftest failed, so the file was not kept\n${stdout}${stderr}`.trimEnd());
}
