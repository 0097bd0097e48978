/** Times dist/trustctl beside nebula-cert and ssh-keygen. docs/performance.md has the method. */
import { join } from "node:path";
import { makeIds, setUpPeers, writeInventory, writeSshKeys } from "./bench/fleet.ts";
import { type CommandLine, peakOf, race, watched } from "./bench/measure.ts";
import { reportLead, reportPeak, reportShare, sayHeader } from "./bench/report.ts";
import { historyHasRelease, releasedBinary, RELEASES } from "./releases.ts";

const RELEASE = RELEASES[0];
import { inTempFolder, ROOT, run, say } from "./run.ts";

const TRUSTCTL = join(ROOT, "dist/trustctl");
const [FLEET, LARGE_FLEET] = [10_000, 100_000];
/** nebula-cert has no batch mode. Its loop is this long, and is scaled up to the fleet. */
const LOOP = 500;
const MEMORY_MIB = 512;

const SSH_SIGN = ["ssh-keygen", "-q", "-s", "ssh_ca", "-I", "node", "-V", "+52w"] as const;
const NEBULA_SIGN =
  "nebula-cert sign -ca-crt nebula.crt -ca-key nebula.key -in-pub host.pub -name node -ip 10.0.0.1/8 -out-crt";
const NEBULA_VERIFY = "nebula-cert verify -ca nebula.crt -crt";

function words(line: string): CommandLine {
  return line.split(" ") as [string, ...string[]];
}

function loop(command: string, stem: string): CommandLine {
  return ["sh", "-ec", `for i in $(seq ${LOOP}); do ${command} ${stem}-$i.crt; done`];
}

function trustctl(line: string): CommandLine {
  return [TRUSTCTL, ...words(line)];
}

function prepare(cwd: string, line: string): string {
  return run(TRUSTCTL, words(line), cwd).trim();
}

function batch(cwd: string, dir: string, inventory: string): CommandLine {
  prepare(cwd, `ca init --dir ${dir}`);
  return trustctl(`ca sign --dir ${dir} --batch ${inventory} --out-dir ${dir}-certs`);
}

/** With its bundle in place, so that there is nothing to do. */
function idleApply(cwd: string, dir: string, inventory: string): CommandLine {
  const line = `ca apply ${inventory} --dir ${dir} --bundle ${dir}.bundle`;
  prepare(cwd, line);
  return trustctl(line);
}

/** Leaves its CAs, `fleet0` and `large0` to `large2`, for the other races. */
function fleets(cwd: string, ids: readonly string[]): void {
  const time = race({
    ssh: (round) => [...SSH_SIGN, ...writeSshKeys(cwd, `ssh${round}`, ids.slice(0, FLEET))],
    sign: (round) => batch(cwd, `fleet${round}`, "fleet.csv"),
    verify: (round) => trustctl(`verify --dir fleet${round} fleet${round}-certs`),
    apply: (round) => idleApply(cwd, `fleet${round}`, "fleet.csv"),
    nebulaSign: (round) => loop(NEBULA_SIGN, `loop${round}`),
    nebulaVerify: (round) => loop(NEBULA_VERIFY, `loop${round}`),
    large: (round) => watched("sign", batch(cwd, `large${round}`, "large.csv")),
    largeApply: (round) => watched("apply", idleApply(cwd, `large${round}`, "large.csv")),
  }, { rounds: 3, warmUp: 0, cwd });
  const [signLoop, verifyLoop] = [time.nebulaSign, time.nebulaVerify].map((ms) =>
    ms * FLEET / LOOP
  );
  reportLead("sign 10,000: times faster than one `ssh-keygen -s`", time.sign, time.ssh, 3);
  reportLead("sign 10,000: times faster than a `nebula-cert` loop", time.sign, signLoop, 40);
  reportLead("verify 10,000: times faster than a `nebula-cert` loop", time.verify, verifyLoop, 50);
  reportShare("verify 10,000, against signing them", time.verify, time.sign, 0.8);
  reportShare("an idle `ca apply` of 10,000, against signing them", time.apply, time.sign, 0.6);
  reportShare("sign 100,000, against 10,000", time.large, time.sign, 11);
  reportShare("an idle `ca apply` of 100,000, against 10,000", time.largeApply, time.apply, 11);
  reportPeak("sign 100,000", peakOf("sign", cwd), MEMORY_MIB);
  reportPeak("an idle `ca apply` of 100,000", peakOf("apply", cwd), MEMORY_MIB);
}

/** Each install is a node's first, and so writes every file. */
function installs(cwd: string): void {
  const install = (dir: string, round: number): CommandLine => {
    const keys = `${dir}-node${round}`;
    run("cp", ["-rp", "member", keys], cwd);
    return trustctl(`node install ${dir}.bundle --keys ${keys} --ca ${dir}/ca.pub`);
  };
  const time = race({
    install: (round) => install("fleet0", round),
    verify: (round) => trustctl(`verify fleet0-node${round}/node-cert.bin --dir fleet0`),
    large: (round) => watched("install", install("large0", round)),
  }, { rounds: 31, warmUp: 3, cwd });
  reportShare("`node install` from 10,000, against one `verify`", time.install, time.verify, 2);
  reportShare("`node install` from 100,000, against 10,000", time.large, time.install, 11);
  reportPeak("`node install` from 100,000", peakOf("install", cwd), MEMORY_MIB);
}

async function wholeLog(cwd: string): Promise<void> {
  const released = historyHasRelease(RELEASE) ? await releasedBinary(RELEASE) : undefined;
  run("cp", ["-rp", "large0", "copy"], cwd);
  const commands: Record<string, (node: number) => string> = {
    "ca revoke": (node) => `ca revoke node-${node}`,
    "ca list": () => "ca list",
    "ca status": () => "ca status",
  };
  for (const [name, line] of Object.entries(commands)) {
    const sum = words("sha256sum copy/audit.jsonl");
    const time = race({
      ours: (round) => trustctl(`${line(100 + round)} --dir copy`),
      released: (round) => released ? [released, ...words(`${line(200 + round)} --dir copy`)] : sum,
      sum: () => sum,
    }, { rounds: 11, warmUp: 1, cwd });
    const work = `\`${name}\` at 100,000 entries, against`;
    if (released) reportShare(`${work} release ${RELEASE}`, time.ours, time.released, 0.5);
    reportShare(`${work} \`sha256sum\` of the log`, time.ours, time.sum);
  }
}

function largestChanges(cwd: string): void {
  race({
    reissue: (round) =>
      watched("reissue", trustctl(`rotate ca --dir large${round + 1} --reissue reissued${round}`)),
    firstApply(round): CommandLine {
      prepare(cwd, `ca init --dir new${round}`);
      const line = `ca apply large.csv --dir new${round} --bundle new${round}.bundle`;
      return watched("first", trustctl(line));
    },
  }, { rounds: 2, warmUp: 0, cwd });
  reportPeak("`rotate ca --reissue` of 100,000", peakOf("reissue", cwd), MEMORY_MIB);
  reportPeak("a first `ca apply` of 100,000", peakOf("first", cwd), MEMORY_MIB);
}

/** Each round signs a key that its CA has not seen. */
function singles(cwd: string, newcomers: readonly string[]): void {
  const id = (round: number): string => newcomers.at(round)!;
  prepare(cwd, "ca revoke --dir large0 --batch fleet.csv");
  prepare(cwd, "ca init --dir small");
  Deno.writeTextFileSync(join(cwd, "empty.js"), "");
  const time = race({
    empty: () => [Deno.execPath(), "run", "--no-config", "empty.js"],
    sign: (round) => trustctl(`ca sign ${id(round)} --dir small --out one${round}.bin`),
    verify: (round) => trustctl(`verify one${round}.bin --dir small`),
    loaded: (round) => trustctl(`ca sign ${id(round)} --dir large0 --out big${round}.bin`),
    nebulaSign: (round) => words(`${NEBULA_SIGN} one${round}.crt`),
    nebulaVerify: (round) => words(`${NEBULA_VERIFY} one${round}.crt`),
    ssh: (round) => [...SSH_SIGN, ...writeSshKeys(cwd, `one-ssh${round}`, [id(round)])],
  }, { rounds: 101, warmUp: 3, cwd });
  reportShare("one `ca sign`, against an empty Deno program", time.sign, time.empty, 1.5);
  reportShare("one `verify`, against an empty Deno program", time.verify, time.empty, 1.5);
  const loaded = "one `ca sign` with 100,000 issued and 10,000 revoked, against a new CA";
  reportShare(loaded, time.loaded, time.sign, 1.3);
  reportShare("one `ca sign`, against `nebula-cert sign`", time.sign, time.nebulaSign);
  reportShare("one `ca sign`, against `ssh-keygen -s`", time.sign, time.ssh);
  reportShare("one `verify`, against `nebula-cert verify`", time.verify, time.nebulaVerify);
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
  const ids = [prepare(cwd, "key gen --out member/node"), ...await makeIds(LARGE_FLEET - 1)];
  writeInventory(join(cwd, "fleet.csv"), ids.slice(0, FLEET));
  writeInventory(join(cwd, "large.csv"), ids);
  sayHeader();
  fleets(cwd, ids);
  installs(cwd);
  await wholeLog(cwd);
  largestChanges(cwd);
  singles(cwd, await makeIds(200));
});
