/** A sealed CA's life, through the same parser and commands that an operator gets. */
import { parseArguments } from "../../lib/cli/application.ts";
import type { Group } from "../../lib/cli/command.ts";
import { followWords } from "../../lib/cli/route.ts";
import { type OperatorFlags, TerminalOperator } from "../../lib/cli/terminal_operator.ts";
import { attempt, type Reason, TrustError } from "../../lib/errors.ts";
import { utf8 } from "../../lib/formats/bytes.ts";
import type { Operator } from "../../lib/operator.ts";
import { workingIn } from "../../lib/store/temp.ts";
import { createFile, SECRET } from "../../lib/store/write.ts";
import { assert, type Check, during } from "./check.ts";

/** A command line, and the reason for which it must be refused, if it must. */
type Step = readonly [line: string, refusal?: Reason];

const LIFE: readonly Step[] = [
  // The default cost first, which shows that the machine has the memory for it.
  ["ca init --seal"],
  ["key passwd ca.key --kdf-memory 19 --kdf-passes 2"],
  ["key gen --out a"],
  ["key gen --out b"],
  ["ca sign a.pub --name a --passphrase-file wrong.txt", "bad_passphrase"],
  ["ca sign a.pub --name a --meta role=edge"],
  ["verify a-cert.bin --node a.pub --require role=edge"],
  ["verify a-cert.bin --node b.pub", "node_mismatch"],
  ["verify a-cert.bin --at 2y", "expired"],
  ["key convert b.pub --to hex --out fleet.txt"],
  ["ca sign --batch fleet.txt --out-dir certs"],
  ["verify certs --node b.pub"],
  ["ca revoke b.pub --reason compromised"],
  ["verify certs", "revoked"],
  ["ca export --out-dir node"],
  ["rotate ca --reissue reissued"],
  ["verify reissued --ca node/ca.pub", "unknown_issuer"],
  ["verify reissued --ca node/ca.pub --chain rotations.bin --crl crl.bin --at 31d"],
  ["verify a-cert.bin --at 31d", "issuer_retired"],
  ["verify certs", "revoked"],
  ["key backup ca.key --shares 3 --threshold 2 --out-dir shares"],
  ["key recover shares/share-1-of-3.txt shares/share-3-of-3.txt --out spare --expect ca.pub"],
  ["ca renew a --out-dir renewed"],
  ["verify renewed --node a.pub --require role=edge"],
  ["key gen --out safe/root"],
  ["rotate root --new-root safe/root.key"],
  ["key gen --out peer/node"],
  ["key convert peer/node.pub --to hex --out peers.txt"],
  ["ca apply peers.txt --bundle first.bundle"],
  ["node install first.bundle --keys peer --ca safe/root.pub --pins"],
  ["rotate ca --root safe/root.key --grace 0 --seal --kdf-memory 19 --kdf-passes 2"],
  ["ca apply peers.txt --bundle second.bundle"],
  ["node install second.bundle --keys peer"],
  ["node install first.bundle --keys peer", "crl_rollback"],
  ["node status --keys peer --warn 30d"],
  ["audit verify"],
  // Another CA, under a sealed root from its first day.
  ["key gen --out safe/other --seal --kdf-memory 19 --kdf-passes 2"],
  ["ca init --dir other --root safe/other.key"],
  ["ca apply peers.txt --dir other --bundle other.bundle"],
  ["node install other.bundle --keys peer", "unknown_issuer"],
  ["node install other.bundle --keys peer --reset --ca safe/other.pub"],
];

const PASSPHRASE_FILES = { "right.txt": "selftest", "wrong.txt": "not the passphrase" };

/** Every question has its answer here, so none reaches the terminal. */
const ANSWERS: OperatorFlags = {
  yes: true,
  passphraseFile: "right.txt",
  newPassphraseFile: "right.txt",
  rootPassphraseFile: "right.txt",
  pinFile: "right.txt",
  totpCode: "000000",
};

class QuietOperator extends TerminalOperator {
  override show(): void {}
  override note(): void {}
  override warn(): void {}
  override progress(): void {}
  override forRoot(): Operator {
    return new QuietOperator(ANSWERS);
  }
}

export function lifeCheck(tree: Group): Check {
  return { name: "a sealed CA's life", run: (scratch) => workingIn(scratch, () => runLife(tree)) };
}

async function runLife(tree: Group): Promise<string> {
  // TRUSTCTL_DIR would lead every step to the operator's own CA.
  for (const name of Object.keys(Deno.env.toObject())) {
    if (/^TRUSTCTL_/i.test(name)) Deno.env.delete(name);
  }
  for (const [name, passphrase] of Object.entries(PASSPHRASE_FILES)) {
    createFile(name, utf8(passphrase), { mode: SECRET });
  }
  for (const step of LIFE) await during(`trustctl ${step[0]}`, () => runStep(tree, step));
  return `${LIFE.length} commands`;
}

async function runStep(tree: Group, [line, reason]: Step): Promise<void> {
  const { target: command, rest } = await followWords(tree, line.split(" "));
  if ("routes" in command) throw new Error("there is no such command");
  const { flags, args } = await parseArguments(command, rest);
  const passphraseFile = String(flags.passphraseFile ?? ANSWERS.passphraseFile);
  const operator = new QuietOperator({ ...ANSWERS, passphraseFile });
  const result = await attempt(() => command.run(flags, args, operator));
  const refusal = result instanceof TrustError ? result : result.refusal;
  const outcome = refusal ? `${refusal.message} [${refusal.reason}]` : "it was accepted";
  assert(refusal?.reason === reason, reason ? `${outcome}, and must be ${reason}` : outcome);
}
