import { keyView } from "../views.ts";
import { command, type Result } from "../../lib/cli/command.ts";
import { integer, required, text } from "../../lib/cli/flags.ts";
import { refuseFlags, SEAL, sealIfAsked, UNLOCK } from "../../lib/cli/shared_flags.ts";
import type { KeyPair } from "../../lib/crypto/ed25519.ts";
import { attempt, TrustError } from "../../lib/errors.ts";
import { utf8 } from "../../lib/formats/bytes.ts";
import { typeInKey } from "../../lib/keys/custody/ceremony.ts";
import { checkSplit, recoverKey, SHURLI_RECOVER, splitKey } from "../../lib/keys/custody/paper.ts";
import { newPairPaths, openKey, savePair } from "../../lib/keys/custody/private_key.ts";
import { resolveKey } from "../../lib/keys/files/argument.ts";
import { readKeyMaterial } from "../../lib/keys/files/read.ts";
import { narrowSheet } from "../../lib/keys/forms/share.ts";
import { numberedWords, phraseOf } from "../../lib/keys/forms/words.ts";
import type { Operator } from "../../lib/operator.ts";
import { warnIfUnprotected } from "../../lib/store/modes.ts";
import { join } from "../../lib/store/paths.ts";
import { exists, isRegularFile, isTyped } from "../../lib/store/read.ts";
import {
  alreadyExists,
  createFile,
  ensureDirectory,
  PRIVATE_FOLDER,
  SECRET,
} from "../../lib/store/write.ts";
import { forceKey, savedPairResult } from "./pair.ts";

/** Numbered for copying by hand at a terminal; one line for a script. */
export function wordLines(entropy: Uint8Array): string[] {
  return Deno.stdout.isTerminal() ? numberedWords(entropy).split("\n") : [phraseOf(entropy)];
}

export const backup = command({
  brief: "Print a private key as 24 words, or split it into K-of-N shares",
  details: "The words are the key itself, with no passphrase. So are any K of the shares.",
  examples: [
    "trustctl key backup ca.key",
    "trustctl key backup ca.key --shares 5 --threshold 3 --out-dir shares",
  ],
  args: [{ name: "FILE", brief: "The private key, sealed or not" }],
  flags: {
    shares: integer("N", "How many shares to make"),
    threshold: integer("K", "How many of them recover the key"),
    outDir: text("DIR", "Where to write the shares (default: stdout, so that none touches a disk)"),
    ...UNLOCK,
  },
  async run({ shares, threshold, outDir }, [path], operator) {
    if (shares !== undefined && threshold !== undefined) {
      return await backUpAsShares(path, shares, threshold, outDir, operator);
    }
    refuseFlags({ shares, threshold, outDir }, "needs both --shares and --threshold");
    const pair = await openForPaper(path, operator);
    operator.note(`Write the key's id beside the words, to check a recovery: ${pair.publicKey}`);
    const words = phraseOf(pair.seed).split(" ");
    return { json: { ...keyView(pair.publicKey), words }, lines: wordLines(pair.seed) };
  },
});

async function openForPaper(path: string, operator: Operator): Promise<KeyPair> {
  const { pair, needsSeal: isShurlis } = await openKey(path, operator);
  if (isShurlis) {
    operator.warn(
      "this is not Shurli's own recovery phrase: only `trustctl key recover` reads it, " +
        "and gives a key file that Shurli cannot load",
    );
  }
  return pair;
}

async function backUpAsShares(
  keyPath: string,
  count: number,
  threshold: number,
  directory: string | undefined,
  operator: Operator,
): Promise<Result> {
  checkSplit(count, threshold);
  const paths = directory === undefined
    ? []
    : Array.from({ length: count }, (_, i) => join(directory, `share-${i + 1}-of-${count}.txt`));
  const taken = paths.find(exists);
  if (taken) throw new TrustError("exists", `${taken} already exists; shares are never replaced`);
  const pair = await openForPaper(keyPath, operator);
  const sheets = await splitKey(pair, count, threshold);
  const json = { ...keyView(pair.publicKey), threshold };
  if (directory === undefined) {
    if (await operator.showInTurn(sheets.map(narrowSheet))) {
      operator.note(`Any ${threshold} of those ${count} shares are the key ${pair.publicKey}`);
      return { json };
    }
    return { json: { ...json, shares: sheets }, lines: sheets.join("\n").trimEnd().split("\n") };
  }
  ensureDirectory(directory, PRIVATE_FOLDER);
  paths.forEach((path, index) => createFile(path, utf8(sheets[index]), { mode: SECRET }));
  warnIfUnprotected(paths[0], operator);
  operator.note(
    `Any ${threshold} of these are the key. Print them, hand them out, delete the files.`,
  );
  return { json: { ...json, paths }, lines: paths };
}

async function refuseShurliIdentity(path: string): Promise<void> {
  const material = isRegularFile(path) ? await attempt(() => readKeyMaterial(path)) : undefined;
  if (material instanceof TrustError || material?.type !== "shurli") return;
  throw new TrustError(
    "exists",
    `${path} is a Shurli identity, and Shurli cannot load what this writes; use ${SHURLI_RECOVER}`,
  );
}

export const recover = command({
  brief: "Rebuild a key pair from its 24 words or its shares",
  details:
    "Case, numbering and line breaks do not matter, and four letters of a word are enough. " +
    "The key must match --expect, or else PREFIX.pub if that is there.",
  examples: [
    "trustctl key recover words.txt --out ca --seal",
    "trustctl key recover share-1-of-5.txt share-2-of-5.txt share-4-of-5.txt --out ca",
  ],
  args: [{ name: "FILE", brief: "Words or shares; - to type them, unseen", repeatable: true }],
  flags: {
    out: required(text("PREFIX", "Write PREFIX.key and PREFIX.pub")),
    expect: text("KEY", "The public key that the result must have"),
    force: forceKey,
    ...SEAL,
  },
  async run(flags, paths, operator) {
    const options = { force: flags.force, sealing: sealIfAsked(flags) };
    const { keyPath, pubPath } = newPairPaths(flags.out);
    await refuseShurliIdentity(keyPath);
    const expected = flags.expect ?? (exists(pubPath) ? pubPath : undefined);
    const expect = expected === undefined ? undefined : await resolveKey(expected, operator);
    const isCeremony = paths.some(isTyped);
    if (isCeremony && !flags.force && exists(keyPath)) throw alreadyExists(keyPath);
    const { pair, confirmed } = isCeremony
      ? await typeInKey(paths, { expect }, operator)
      : await recoverKey(paths, expect);
    if (!confirmed) {
      operator.warn(
        "compare this id with your record, or pass --expect: one share's words give a wrong key",
      );
      operator.note(
        `Words that Shurli printed give another key; for those, use ${SHURLI_RECOVER}.`,
      );
    }
    return savedPairResult(await savePair(flags.out, pair, options, operator));
  },
});
