/** Runs the real command line through a small fleet's life, in a temporary folder. */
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
  const ca = trustctl("ca init --dir ca");
  const nodes = ["web-1", "web-2"].map((name) =>
    `${name},${trustctl(`key gen --out ${name}/node`)}`
  );
  const list = (rows: readonly string[]): void => {
    say(`fleet.csv now lists ${rows.map((row) => row.split(",")[0]).join(" and ")}.\n`);
    Deno.writeTextFileSync(join(folder, "fleet.csv"), ["name,node_id", ...rows].join("\n"));
  };
  const apply = "ca apply fleet.csv --dir ca --bundle cluster.bundle";
  const admitPeer = "verify web-2/node-cert.bin --ca web-1/ca.pub";
  list(nodes);
  trustctl(apply);
  trustctl(`node install cluster.bundle --keys web-1 --ca ${ca}`);
  trustctl(`node install cluster.bundle --keys web-2 --ca ${ca}`);
  trustctl(admitPeer);
  trustctl(apply);
  list(nodes.slice(0, 1));
  trustctl(`${apply} --prune`);
  trustctl("node install cluster.bundle --keys web-1");
  trustctl(admitPeer, 1);
  trustctl("audit verify --dir ca");
});
