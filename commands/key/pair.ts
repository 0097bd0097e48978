import { keyView } from "../views.ts";
import { finishInterruptedChange } from "../../lib/ca/state/open.ts";
import { command, type Result } from "../../lib/cli/command.ts";
import { text, toggle } from "../../lib/cli/flags.ts";
import { described } from "../../lib/cli/layout.ts";
import {
  keys,
  pinFile,
  refuseFlags,
  SEAL,
  sealIfAsked,
  UNLOCK,
} from "../../lib/cli/shared_flags.ts";
import { generateKeyPair } from "../../lib/crypto/ed25519.ts";
import { TrustError } from "../../lib/errors.ts";
import { hex } from "../../lib/formats/bytes.ts";
import {
  newPairPaths,
  openKey,
  pairPaths,
  type SavedPair,
  savePair,
} from "../../lib/keys/custody/private_key.ts";
import { checkOutput, type Output, writeOutput } from "../../lib/keys/files/outputs.ts";
import { openToOthers, publicHalf, readKeyMaterial } from "../../lib/keys/files/read.ts";
import { checkPublicFile, nodePaths, ownKeyPath } from "../../lib/node/key_pair.ts";
import { finishKeyRotation } from "../../lib/node/rotate_key.ts";
import type { Operator } from "../../lib/operator.ts";
import { isCaFile } from "../../lib/store/ca_files.ts";
import { dirname } from "../../lib/store/paths.ts";
import { exists, isOpenToOthers } from "../../lib/store/read.ts";
import { PUBLIC } from "../../lib/store/write.ts";

export const forceKey = toggle("Replace a key that exists; the old one is kept in backups/");

export function savedPairResult({ publicKey, keyPath, pubPath, sealed }: SavedPair): Result {
  return {
    json: { ...keyView(publicKey), key_file: keyPath, pub_file: pubPath, sealed },
    lines: [publicKey],
  };
}

function lonePubPath(prefix: string): string {
  const { keyPath, pubPath } = newPairPaths(prefix);
  if (!exists(keyPath)) return pubPath;
  throw new TrustError(
    "exists",
    `${pubPath} is the place of ${keyPath}'s half; choose another --out`,
  );
}

async function genInToken(
  uri: string,
  output: Output | undefined,
  operator: Operator,
): Promise<Result> {
  if (output) await checkOutput(output);
  const { generateInToken } = await import("../../lib/keys/custody/token/key.ts");
  const key = await generateInToken(uri, operator);
  operator.note("Made the key inside the token. It cannot be copied out, so it has no backup.");
  if (output) await writeOutput(output, hex.decode(key), PUBLIC, operator);
  const files = { key_file: null, pub_file: output?.path ?? null };
  return { json: { ...keyView(key), ...files, sealed: false, token: uri }, lines: [key] };
}

export const gen = command({
  brief: "Make a key pair and print its id",
  details: "With --token, the private key is made inside a PKCS#11 token and never leaves it. " +
    "No file is written then, except PREFIX.pub if --out is given.",
  examples: [
    "trustctl key gen",
    "trustctl key gen --keys /etc/cluster --seal",
    'trustctl key gen --token "$uri" --out root',
  ],
  flags: {
    out: text("PREFIX", "Write PREFIX.key and PREFIX.pub (default: node)"),
    keys: text("DIR", "Write node.key and node.pub into this key directory"),
    force: forceKey,
    token: text("URI", "Make the key in the token that this pkcs11: URI names"),
    pinFile,
    ...SEAL,
  },
  async run(flags, _, operator) {
    const { force, token } = flags;
    if (flags.out !== undefined) refuseFlags({ keys: flags.keys }, "does not go with --out");
    const out = flags.keys === undefined ? flags.out : nodePaths(flags.keys).key;
    const sealing = sealIfAsked(flags);
    if (token !== undefined) {
      refuseFlags({ seal: flags.seal }, "does not go with --token: the token's PIN guards the key");
      const output = out === undefined ? undefined : { path: lonePubPath(out), force };
      return await genInToken(token, output, operator);
    }
    refuseFlags({ pinFile: flags.pinFile }, "needs --token");
    const pair = await generateKeyPair();
    const saved = await savePair(out ?? "node", pair, { force, sealing }, operator);
    operator.note(`Wrote ${saved.keyPath} (keep it secret) and ${saved.pubPath}.`);
    return savedPairResult(saved);
  },
});

export const check = command({
  brief: "Check that a key pair belongs together, and that others cannot read it",
  details: "A sealed key is compared by the public key that it states, so no passphrase is " +
    "needed, except for a Shurli identity. A rotation that was interrupted is finished first.",
  examples: ["trustctl key check", "trustctl key check ca"],
  args: [{
    name: "PREFIX",
    optional: true,
    brief: "Default: node, in the key directory or else here",
  }],
  flags: { keys, passphraseFile: UNLOCK.passphraseFile },
  async run(flags, [prefix], operator) {
    const { keyPath, pubPath } = pairPaths(prefix ?? ownKeyPath(flags.keys));
    await finishInterruptedRotation(keyPath, operator);
    const material = readKeyMaterial(keyPath);
    const key = material.type === "shurli"
      ? (await openKey(keyPath, operator, material)).pair.publicKey
      : await publicHalf(keyPath, material);
    checkPublicFile(key, keyPath, pubPath);
    if (isOpenToOthers(keyPath)) throw new TrustError("insecure_mode", openToOthers(keyPath));
    const hasPub = exists(pubPath);
    if (!hasPub) operator.note(`There is no ${pubPath} to compare it with.`);
    return described({ ...keyView(key), key_file: keyPath, pub_file: hasPub ? pubPath : null });
  },
});

/** Finishes or undoes an interrupted rotation, so that `keyPath` is the key that will stay there. */
export async function finishInterruptedRotation(
  keyPath: string,
  operator: Operator,
): Promise<void> {
  await (isCaFile(keyPath) ? finishInterruptedChange : finishKeyRotation)(
    dirname(keyPath),
    operator,
  );
}
