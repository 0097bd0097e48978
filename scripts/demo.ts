/** Runs the real command line through a certificate's life, in a temporary folder. */
import { join } from "node:path";
import { inTempFolder, ROOT, say, tryRun } from "./run.ts";
import runtime from "./runtime.json" with { type: "json" };

const PROGRAM = [
  "run",
  "--quiet",
  "--config",
  join(ROOT, "deno.json"),
  ...runtime.permissions,
  join(ROOT, "main.ts"),
];

// The demo must never reach an operator's real CA.
for (const name of Object.keys(Deno.env.toObject())) {
  if (name.startsWith("TRUSTCTL_")) Deno.env.delete(name);
}

await inTempFolder((folder) => {
  const trustctl = (line: string, expected: number = 0): string => {
    say(`$ trustctl ${line}`);
    const { code, stdout, stderr } = tryRun(
      Deno.execPath(),
      [...PROGRAM, ...line.split(" ")],
      folder,
    );
    say(`${stderr}${stdout}(exit ${code})\n`);
    if (code !== expected) throw new Error(`expected exit ${expected}`);
    return stdout.trim();
  };
  trustctl("ca init");
  const id = trustctl("key gen");
  trustctl(`ca sign ${id} --name web-1 --expires 365d`);
  trustctl("verify web-1-cert.bin");
  trustctl("ca revoke web-1 --reason compromised");
  trustctl("verify web-1-cert.bin", 1);
  trustctl("audit verify");
});
