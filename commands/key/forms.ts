import { command, type Result } from "../../lib/cli/command.ts";
import { choice, required, text, toggle } from "../../lib/cli/flags.ts";
import { described, type View } from "../../lib/cli/layout.ts";
import { writeOut } from "../../lib/cli/out_file.ts";
import { force, UNLOCK } from "../../lib/cli/shared_flags.ts";
import type { KeyPair } from "../../lib/crypto/ed25519.ts";
import { openKey } from "../../lib/custody/private_key.ts";
import { usage } from "../../lib/errors.ts";
import { base64, fromUtf8 } from "../../lib/formats/bytes.ts";
import { toPeerId } from "../../lib/formats/keys/peer_id.ts";
import {
  encodePrivateKey,
  encodePublicKey,
  KEY_FORMS,
  type KeyForm,
} from "../../lib/formats/keys/write.ts";
import { type AnyKey, readAnyKey } from "../../lib/node/any_key.ts";
import type { Operator } from "../../lib/operator.ts";
import { checkKeyOutput, type Output, writeKeyOutput } from "../../lib/store/outputs.ts";
import { isStdout } from "../../lib/store/paths.ts";
import { keyView } from "../views.ts";

const KEY = { name: "FILE", brief: "A key file in any form, or a public key itself" };
const as = choice(["public", "private"], "What 32 bare bytes are, if the file's name does not say");

export function anyKeyView({ publicKey, role, material }: AnyKey): View {
  const kind = material.type === "sealed" ? "sealed_key" : `${role}_key`;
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
  writeKeyOutput(output, bytes, operator);
  return { json: { ...keyView(pair.publicKey), path: output.path, form }, lines: [output.path] };
}

export const show = command({
  brief: "Print a key's id and fingerprint",
  details: "Shows only the public half, and never asks for a passphrase.",
  examples: ["trustctl key show node.pub", "trustctl key show ~/.ssh/id_ed25519 --json"],
  args: [KEY],
  flags: { as },
  run: async (flags, [source], operator) =>
    described(anyKeyView(await readAnyKey(source, flags.as, operator))),
});

export const convert = command({
  brief: "Write a key in another form",
  details: "Writes the public half, even of a private key, unless --private is given.",
  examples: [
    "trustctl key convert node.pub --to pem",
    "trustctl key convert node.key --to openssh --private --out id_ed25519",
  ],
  args: [KEY],
  flags: {
    to: required(choice(KEY_FORMS, "The form to write")),
    private: toggle("Write the private key, unsealed; needs --out"),
    out: text("FILE", "Where to write it (default: stdout)"),
    as,
    force,
    ...UNLOCK,
  },
  async run(flags, [source], operator) {
    const { to: form, out: path = "-", force } = flags;
    const key = await readAnyKey(
      source,
      flags.as ?? (flags.private ? "private" : undefined),
      operator,
    );
    if (flags.private) {
      if (flags.out === undefined) {
        throw usage("--private needs --out FILE, or --out - to print it");
      }
      const { pair } = await openKey(source, operator, key.material);
      return await writePrivateKey({ path, force }, pair, form, operator);
    }
    if (key.role === "private") {
      operator.note("This is the public half; --private writes the secret.");
    }
    const bytes = encodePublicKey(key.publicKey, form);
    const value = form === "raw" || form === "der"
      ? base64.encode(bytes)
      : fromUtf8(bytes).trimEnd();
    return await writeOut({ path, force }, bytes, { ...keyView(key.publicKey), form, value });
  },
});
