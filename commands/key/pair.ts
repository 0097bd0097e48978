import { settleCa } from "../../lib/ca/writing.ts";
import { command, type Result } from "../../lib/cli/command.ts";
import { text, toggle, withDefault } from "../../lib/cli/flags.ts";
import { described } from "../../lib/cli/layout.ts";
import { keys, SEAL, sealIfAsked } from "../../lib/cli/shared_flags.ts";
import { generateKeyPair } from "../../lib/crypto/ed25519.ts";
import { pairPaths, type SavedPair, savePair } from "../../lib/custody/private_key.ts";
import { TrustError } from "../../lib/errors.ts";
import { comparePair, ownKeyPath } from "../../lib/node/key_pair.ts";
import { settleRotation } from "../../lib/node/rotate_key.ts";
import { isCaFile } from "../../lib/store/ca_files.ts";
import { openToOthers } from "../../lib/store/key_files.ts";
import { dirname } from "../../lib/store/paths.ts";
import { exists, isOpenToOthers } from "../../lib/store/read.ts";
import { keyView } from "../views.ts";

export const forceKey = toggle("Replace a key that exists; the old one is kept in backups/");

export function savedPairResult({ publicKey, keyPath, pubPath, sealed }: SavedPair): Result {
  return {
    json: { ...keyView(publicKey), key_file: keyPath, pub_file: pubPath, sealed },
    lines: [publicKey],
  };
}

export const gen = command({
  brief: "Make a key pair and print its id",
  examples: ["trustctl key gen", "trustctl key gen --out data/keys/node --seal"],
  flags: {
    out: withDefault(text("PREFIX", "Write PREFIX.key and PREFIX.pub"), "node"),
    force: forceKey,
    ...SEAL,
  },
  async run(flags, _, operator) {
    const options = { force: flags.force, sealing: sealIfAsked(flags) };
    const saved = await savePair(flags.out, await generateKeyPair(), options, operator);
    operator.note(`Wrote ${saved.keyPath} (keep it secret) and ${saved.pubPath}.`);
    return savedPairResult(saved);
  },
});

export const check = command({
  brief: "Check that a key pair belongs together, and that others cannot read it",
  details: "A sealed key is compared by the public key that it states, so no passphrase is " +
    "needed. A rotation that was interrupted is finished first.",
  examples: ["trustctl key check", "trustctl key check ca"],
  args: [{
    name: "PREFIX",
    optional: true,
    brief: "Default: node, in the key directory or else here",
  }],
  flags: { keys },
  async run(flags, [prefix], operator) {
    const { keyPath, pubPath } = pairPaths(prefix ?? ownKeyPath(flags.keys));
    await (isCaFile(keyPath) ? settleCa : settleRotation)(dirname(keyPath), operator);
    const key = await comparePair(keyPath, pubPath);
    if (isOpenToOthers(keyPath)) throw new TrustError("insecure_mode", openToOthers(keyPath));
    if (!exists(pubPath)) operator.note(`There is no ${pubPath} to compare it with.`);
    return described({
      ...keyView(key),
      key_file: keyPath,
      pub_file: exists(pubPath) ? pubPath : null,
    });
  },
});
