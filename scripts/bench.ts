/** Times dist/trustctl beside nebula-cert and ssh-keygen. docs/performance.md has the method. */
import { join } from "node:path";
import { makeIds, setUpPeers, writeInventory, writeSshKeys } from "./bench/fleet.ts";
import { type CommandLine, race } from "./bench/measure.ts";
import { inTempFolder, ROOT, run, say } from "./run.ts";

const TRUSTCTL = join(ROOT, "dist/trustctl");
const [FLEET, LARGE_FLEET] = [10_000, 100_000];
/** nebula-cert has no batch mode. Its loop is this long, and is scaled up to the fleet. */
const LOOP = 500;

const SSH_SIGN = ["ssh-keygen", "-q", "-s", "ssh_ca", "-I", "node", "-V", "+52w"] as const;
const NEBULA_SIGN =
  "nebula-cert sign -ca-crt nebula.crt -ca-key nebula.key -in-pub host.pub -name node -ip 10.0.0.1/8 -out-crt";
const NEBULA_VERIFY = "nebula-cert verify -ca nebula.crt -crt";

function report(
  work: string,
  ratio: number,
  target: ["at most" | "at least", number] | null,
  detail: string,
): void {
  const isMet = target && (target[0] === "at most" ? ratio <= target[1] : ratio >= target[1]);
  const verdict = target ? `${target.join(" ")}: ${isMet ? "met" : "MISSED"}` : "none";
  say(`| ${work} | ${ratio.toFixed(2)} | ${verdict} | ${detail} |`);
}

function versus(a: number, b: number): string {
  const show = (ms: number): string =>
    ms < 1000 ? `${ms.toFixed(0)} ms` : `${(ms / 1000).toFixed(2)} s`;
  return `${show(a)} against ${show(b)}`;
}

function words(line: string): CommandLine {
  return line.split(" ") as [string, ...string[]];
}

function loop(command: string, stem: string): CommandLine {
  return ["sh", "-ec", `for i in $(seq ${LOOP}); do ${command} ${stem}-$i.crt; done`];
}

function batch(cwd: string, dir: string, inventory: string): CommandLine {
  run(TRUSTCTL, ["ca", "init", "--dir", dir], cwd);
  return [TRUSTCTL, "ca", "sign", "--dir", dir, "--batch", inventory, "--out-dir", `${dir}-certs`];
}

function fleets(cwd: string, ids: readonly string[]): void {
  const time = race({
    sign: (round) => batch(cwd, `fleet${round}`, "fleet.csv"),
    ssh: (round) => [...SSH_SIGN, ...writeSshKeys(cwd, `ssh${round}`, ids.slice(0, FLEET))],
    nebulaSign: (round) => loop(NEBULA_SIGN, `loop${round}`),
    verify: (round) => [TRUSTCTL, "verify", "--dir", `fleet${round}`, `fleet${round}-certs`],
    nebulaVerify: (round) => loop(NEBULA_VERIFY, `loop${round}`),
    large: (
      round,
    ) => ["time", "-f", "%M", "-a", "-o", "peak", ...batch(cwd, `large${round}`, "large.csv")],
  }, { rounds: 3, warmUp: 0, cwd });
  const [nebulaSign, nebulaVerify] = [time.nebulaSign, time.nebulaVerify].map((ms) =>
    ms * FLEET / LOOP
  );
  const peak = Math.max(...Deno.readTextFileSync(join(cwd, "peak")).trim().split("\n").map(Number));
  report("sign 10,000: times faster than one `ssh-keygen -s`", time.ssh / time.sign, [
    "at least",
    3,
  ], versus(time.sign, time.ssh));
  report("sign 10,000: times faster than a `nebula-cert` loop", nebulaSign / time.sign, [
    "at least",
    40,
  ], versus(time.sign, nebulaSign));
  report("verify 10,000: times faster than a `nebula-cert` loop", nebulaVerify / time.verify, [
    "at least",
    50,
  ], versus(time.verify, nebulaVerify));
  report(
    "sign 100,000, against 10,000",
    time.large / time.sign,
    ["at most", 11],
    versus(time.large, time.sign),
  );
  report("sign 100,000: peak memory, MiB", peak / 1024, ["at most", 512], "largest of the runs");
}

function singles(cwd: string, id: string): void {
  run(TRUSTCTL, ["ca", "revoke", "--dir", "large0", "--batch", "fleet.csv"], cwd);
  run(TRUSTCTL, ["ca", "init", "--dir", "small"], cwd);
  Deno.writeTextFileSync(join(cwd, "empty.js"), "");
  const time = race({
    empty: () => [Deno.execPath(), "run", "--no-config", "empty.js"],
    sign: (round) => [TRUSTCTL, "ca", "sign", id, "--dir", "small", "--out", `one${round}.bin`],
    verify: (round) => [TRUSTCTL, "verify", `one${round}.bin`, "--dir", "small"],
    loaded: (round) => [TRUSTCTL, "ca", "sign", id, "--dir", "large0", "--out", `big${round}.bin`],
    nebulaSign: (round) => words(`${NEBULA_SIGN} one${round}.crt`),
    nebulaVerify: (round) => words(`${NEBULA_VERIFY} one${round}.crt`),
    ssh: (round) => [...SSH_SIGN, ...writeSshKeys(cwd, `one-ssh${round}`, [id])],
  }, { rounds: 101, warmUp: 3, cwd });
  const compare = (work: string, a: number, b: number, limit?: number): void =>
    report(work, a / b, limit ? ["at most", limit] : null, versus(a, b));
  compare("one `ca sign`, against an empty Deno program", time.sign, time.empty, 1.5);
  compare("one `verify`, against an empty Deno program", time.verify, time.empty, 1.5);
  compare(
    "one `ca sign` with 100,000 issued and 10,000 revoked, against a new CA",
    time.loaded,
    time.sign,
    1.3,
  );
  compare("one `ca sign`, against `nebula-cert sign`", time.sign, time.nebulaSign);
  compare("one `ca sign`, against `ssh-keygen -s`", time.sign, time.ssh);
  compare("one `verify`, against `nebula-cert verify`", time.verify, time.nebulaVerify);
}

await inTempFolder(async (cwd) => {
  try {
    setUpPeers(cwd);
    run("time", ["true"]);
  } catch (error) {
    say(`The benchmark needs Debian's nebula, openssh-client and time packages (${error}).`);
    Deno.exitCode = 2;
    return;
  }
  const [newcomer, ...ids] = await makeIds(LARGE_FLEET + 1);
  writeInventory(join(cwd, "fleet.csv"), ids.slice(0, FLEET));
  writeInventory(join(cwd, "large.csv"), ids);
  say("| work | result | target | medians |\n| --- | --- | --- | --- |");
  fleets(cwd, ids);
  singles(cwd, newcomer);
});
