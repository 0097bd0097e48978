/** trustctl beside nebula-cert, ssh-keygen and an empty Deno program. */
import { join } from "node:path";
import { batch, FLEET, prepare, trustctl, words, writeSshKeys } from "./fleet.ts";
import { type CommandLine, race } from "./measure.ts";
import { reportLead, reportShare } from "./report.ts";

/** nebula-cert has no batch mode. Its loop is this long, and is scaled up to the fleet. */
const LOOP = 300;

const SSH_SIGN = ["ssh-keygen", "-q", "-s", "ssh_ca", "-I", "node", "-V", "+52w"] as const;
const NEBULA_SIGN =
  "nebula-cert sign -ca-crt nebula.crt -ca-key nebula.key -in-pub host.pub -name node -ip 10.0.0.1/8 -out-crt";
const NEBULA_VERIFY = "nebula-cert verify -ca nebula.crt -crt";

export function peerRows(cwd: string, ids: readonly string[]): void {
  singles(cwd, ids);
  fleets(cwd, ids);
}

/** Each round signs a key that its CA has not seen. */
function singles(cwd: string, ids: readonly string[]): void {
  const id = (round: number): string => ids.at(round)!;
  prepare(cwd, "ca init --dir small");
  Deno.writeTextFileSync(join(cwd, "empty.js"), "");
  const time = race({
    empty: () => [Deno.execPath(), "run", "--no-config", "empty.js"],
    sign: (round) => trustctl(`ca sign ${id(round)} --dir small --out one${round}.bin`),
    verify: (round) => trustctl(`verify one${round}.bin --dir small`),
    nebulaSign: (round) => words(`${NEBULA_SIGN} one${round}.crt`),
    nebulaVerify: (round) => words(`${NEBULA_VERIFY} one${round}.crt`),
    ssh: (round) => [...SSH_SIGN, ...writeSshKeys(cwd, `one-ssh${round}`, [id(round)])],
  }, { rounds: 51, warmUp: 3, cwd });
  reportShare("one `ca sign`, against an empty Deno program", time.sign, time.empty);
  reportShare("one `ca sign`, against `nebula-cert sign`", time.sign, time.nebulaSign);
  reportShare("one `ca sign`, against `ssh-keygen -s`", time.sign, time.ssh);
  reportShare("one `verify`, against `nebula-cert verify`", time.verify, time.nebulaVerify);
}

function fleets(cwd: string, ids: readonly string[]): void {
  const loop = (
    command: string,
    round: number,
  ): CommandLine => [
    "sh",
    "-ec",
    `for i in $(seq ${LOOP}); do ${command} loop${round}-$i.crt; done`,
  ];
  const time = race({
    ssh: (round) => [...SSH_SIGN, ...writeSshKeys(cwd, `ssh${round}`, ids.slice(0, FLEET))],
    sign: (round) => batch(cwd, `fleet${round}`, "fleet.csv"),
    verify: (round) => trustctl(`verify --dir fleet${round} fleet${round}-certs`),
    signLoop: (round) => loop(NEBULA_SIGN, round),
    verifyLoop: (round) => loop(NEBULA_VERIFY, round),
  }, { rounds: 3, warmUp: 0, cwd });
  const [signLoop, verifyLoop] = [time.signLoop, time.verifyLoop].map((ms) => ms * FLEET / LOOP);
  reportLead("sign 10,000: times faster than one `ssh-keygen -s`", time.sign, time.ssh);
  reportLead("sign 10,000: times faster than a `nebula-cert` loop", time.sign, signLoop);
  reportLead("verify 10,000: times faster than a `nebula-cert` loop", time.verify, verifyLoop);
}
