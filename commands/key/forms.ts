import { keyView } from "../views.ts";
import { command, type Result } from "../../lib/cli/command.ts";
import { choice, required, text, toggle } from "../../lib/cli/flags.ts";
import { described, type View } from "../../lib/cli/layout.ts";
import { writeOut } from "../../lib/cli/out_file.ts";
import { force, pinFile, UNLOCK } from "../../lib/cli/shared_flags.ts";
import type { KeyPair } from "../../lib/crypto/ed25519.ts";
import { usage } from "../../lib/errors.ts";
import { base64, fromUtf8 } from "../../lib/formats/bytes.ts";
import { type AnyKey, readAnyKey, readKeyPair } from "../../lib/keys/files/any_key.ts";
import { isNamedPublic } from "../../lib/keys/files/role.ts";
import { checkKeyOutput, type Output, writeKeyOutput } from "../../lib/keys/files/outputs.ts";
import { toPeerId } from "../../lib/keys/forms/peer_id.ts";
import {
  encodePrivateKey,
  encodePublicKey,
  KEY_FORMS,
  type KeyForm,
} from "../../lib/keys/forms/write.ts";
import type { Operator } from "../../lib/operator.ts";
import { isStdout } from "../../lib/store/paths.ts";

const KEY = {
  name: "FILE",
  brief: "A key file in any form, a public key itself, or a token's URI",
};
const as = choice(["public", "private"], "What 32 bare bytes are, whatever the file is called");

export function anyKeyView({ publicKey, kind }: AnyKey): View {
  return { kind, ...keyView(publicKey), peer_id: toPeerId(publicKey) };
}

export async function writePrivateKey(
  output: Output,
  pair: KeyPair,
  form: KeyForm,
  operator: Operator,
): Promise<Result> {
  const bytes = encodePrivateKey(pair, form);
  if (isStdout(output.path)) return { json: {}, bytes };
  await checkKeyOutput(output, pair.publicKey);
  writeKeyOutput(output, bytes, operator, { seed: pair.seed, isSealed: false });
  if (isNamedPublic(output.path)) {
    operator.warn(`${output.path} holds a secret, though its name says public; rename it`);
  }
  return { json: { ...keyView(pair.publicKey), path: output.path, form }, lines: [output.path] };
}

export const show = command({
  brief: "Print a key's id and fingerprint",
  details: "Shows only the public half. It asks for a secret only where that half is hidden: " +
    "in a Shurli identity, and in some tokens.",
  examples: ["trustctl key show node.pub", "trustctl key show ~/.ssh/id_ed25519 --json"],
  args: [KEY],
  flags: { as, passphraseFile: UNLOCK.passphraseFile, pinFile },
  run: async (flags, [source], operator) =>
    described(anyKeyView(await readAnyKey(source, flags.as, operator))),
});

export const convert = command({
  brief: "Write a key in another form",
  details: "Writes the public half, even of a private key, unless --private is given. " +
    "MLSH's only key file is the private one, so --to mlsh with --out FILE implies --private.",
  examples: [
    "trustctl key convert node.pub --to pem",
    "trustctl key convert node.key --to openssh --private --out id_ed25519",
    "trustctl key convert node.key --to mlsh --out identity/key.pem",
  ],
  args: [KEY],
  flags: {
    to: required(choice(KEY_FORMS, "The form to write")),
    private: toggle("Write the private key, unsealed; needs --out"),
    out: text("FILE", "Where to write it (default: stdout)"),
    as,
    force,
    ...UNLOCK,
    pinFile,
  },
  async run(flags, [source], operator) {
    const { to: form, out: path = "-", force } = flags;
    const isForMlsh = form === "mlsh" && !isStdout(path) && !isNamedPublic(path);
    if (flags.private || isForMlsh) {
      if (flags.out === undefined) {
        throw usage("--private needs --out FILE, or --out - to print it");
      }
      const pair = await readKeyPair(source, flags.as, operator);
      const result = await writePrivateKey({ path, force }, pair, form, operator);
      if (!flags.private) operator.note(`${path} is the private key; keep it secret.`);
      if (isForMlsh) operator.note("Put its cert.pem beside it: MLSH overwrites a lone key.pem.");
      return result;
    }
    const key = await readAnyKey(source, flags.as, operator);
    if (key.open) operator.note("This is the public half; --private writes the secret.");
    const bytes = encodePublicKey(key.publicKey, form);
    const value = form === "raw" || form === "der"
      ? base64.encode(bytes)
      : fromUtf8(bytes).trimEnd();
    const json = { ...keyView(key.publicKey), form, value };
    return await writeOut({ path, force }, bytes, json, operator);
  },
});
