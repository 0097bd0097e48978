import { command, type Result } from "../../lib/cli/command.ts";
import { required, text } from "../../lib/cli/flags.ts";
import { newPassphraseFile, UNLOCK } from "../../lib/cli/shared_flags.ts";
import type { KeyPair } from "../../lib/crypto/ed25519.ts";
import { randomBytes } from "../../lib/crypto/random.ts";
import { phraseOf } from "../../lib/keys/forms/words.ts";
import {
  createIdentity,
  openIdentity,
  peerIdOf,
  readIdentityWords,
} from "../../lib/interop/shurli/identity.ts";
import { resolvePeer } from "../../lib/interop/shurli/peers.ts";
import { forceKey } from "../key/pair.ts";
import { wordLines } from "../key/recovery.ts";
import { network, WORDS } from "./shared.ts";

const NEW_IDENTITY = {
  out: required(text("FILE", "Where to write it: identity.key, or a relay's relay_node.key")),
  network,
  force: forceKey,
  passphraseFile: UNLOCK.passphraseFile,
  newPassphraseFile,
};

/** `peer_id` is the one that other peers see, as in `shurli whoami`. */
async function identityResult(path: string, master: KeyPair, network?: string): Promise<Result> {
  const [id, masterId] = [await peerIdOf(master, network), await peerIdOf(master)];
  const json = { path, peer_id: id, network: network ?? null, master_peer_id: masterId };
  return { json, lines: [id] };
}

export const create = command({
  brief: "Make an identity, and print its 24 recovery words",
  examples: ["trustctl shurli identity create --out identity.key"],
  flags: NEW_IDENTITY,
  async run({ out, force, network }, _, operator) {
    const entropy = randomBytes(32);
    const master = await createIdentity({ path: out, force }, entropy, operator);
    const { json } = await identityResult(out, master, network);
    operator.note(`Wrote ${out}. Write the words down: the file cannot show them again.`);
    operator.note(`Its peer id: ${json.peer_id}`);
    return { json: { ...json, words: phraseOf(entropy).split(" ") }, lines: wordLines(entropy) };
  },
});

export const recover = command({
  brief: "Make the identity that Shurli's 24 words give, and print its peer id",
  examples: ["trustctl shurli identity recover words.txt --out identity.key --expect $peer_id"],
  args: [WORDS],
  flags: { ...NEW_IDENTITY, expect: text("PEER", "The peer id that the result must have") },
  async run({ out, force, network, ...flags }, [words], operator) {
    const expect = flags.expect === undefined ? undefined : await resolvePeer(flags.expect);
    const entropy = await readIdentityWords(words, expect, network);
    const master = await createIdentity({ path: out, force }, entropy, operator);
    if (!expect) operator.warn("compare this id with your record, or pass --expect next time");
    return await identityResult(out, master, network);
  },
});

export const show = command({
  brief: "Print the peer id of an identity",
  examples: ["trustctl shurli identity show identity.key --network home"],
  args: [{ name: "FILE", brief: "The identity" }],
  flags: { network, passphraseFile: UNLOCK.passphraseFile },
  async run(flags, [path], operator) {
    return await identityResult(path, await openIdentity(path, operator), flags.network);
  },
});
