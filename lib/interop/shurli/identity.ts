/** A node's or a relay's identity, and the keys that Shurli derives from it. */
import { type KeyPair, keyPairFromSeed } from "../../crypto/ed25519.ts";
import { expandKey } from "../../crypto/mac.ts";
import {
  openShurliIdentity,
  sealShurliIdentity,
  shurliIdentityOf,
} from "../../keys/custody/shurli_identity.ts";
import { about, usage } from "../../errors.ts";
import { toPeerId } from "../../keys/forms/peer_id.ts";
import { decodeText, quote } from "../../formats/text.ts";
import { entropyOf, readWords } from "../../keys/forms/words.ts";
import type { Operator } from "../../operator.ts";
import { warnIfOpen } from "../../keys/files/read.ts";
import { checkKeyOutput, type Output, writeKeyOutput } from "../../keys/files/outputs.ts";
import { isStdout } from "../../store/paths.ts";
import { readFile } from "../../store/read.ts";

export function checkNetworkName(name: string): string {
  if (/^[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?$/.test(name)) return name;
  throw usage(`${quote(name)} is no Shurli network: up to 63 of a-z, 0-9 and inner hyphens`);
}

/** In a named network a node runs under another key, from which its grant keys come too. */
export async function keyInNetwork(master: KeyPair, network: string | undefined): Promise<KeyPair> {
  if (network === undefined) return master;
  const info = `shurli/identity/v1/ns:${checkNetworkName(network)}`;
  return await keyPairFromSeed(expandKey(master.seed, info));
}

export async function peerIdOf(master: KeyPair, network?: string): Promise<string> {
  return toPeerId((await keyInNetwork(master, network)).publicKey);
}

/** Takes no other form of key, since a node would not load it. */
export async function openIdentity(path: string, operator: Operator): Promise<KeyPair> {
  const master = await openShurliIdentity(path, readFile(path), operator);
  warnIfOpen(path, operator);
  return master;
}

export async function createIdentity(
  output: Output,
  entropy: Uint8Array,
  operator: Operator,
): Promise<KeyPair> {
  if (isStdout(output.path)) throw usage("--out must be a file, such as identity.key");
  await checkKeyOutput(output);
  const master = await shurliIdentityOf(entropy);
  writeKeyOutput(output, await sealShurliIdentity(output.path, master, operator), operator);
  return master;
}

/** The entropy of the words in a file. `expect` is its peer id, in `network` or outside any. */
export function readIdentityWords(
  path: string,
  expect: string | undefined,
  network: string | undefined,
): Promise<Uint8Array> {
  const expectation = expect === undefined ? undefined : {
    async isRight(entropy: Uint8Array): Promise<boolean> {
      const master = await shurliIdentityOf(entropy);
      return [await peerIdOf(master), await peerIdOf(master, network)].includes(expect);
    },
    mismatch: `the words are valid, but they do not give ${expect}; check --network too`,
  };
  const bytes = readFile(path);
  return about(path, () => entropyOf(readWords(decodeText(bytes)), expectation));
}
