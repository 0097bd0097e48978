// A second reader of the signed files, from docs/formats.md. It shares no code with lib/.
import { Buffer } from "node:buffer";
import { createPublicKey, verify } from "node:crypto";
import { sha256 } from "../../support/wire.ts";

const SIGNATURE = 64;

class Cursor {
  at = 0;

  constructor(readonly data) {}

  take(count) {
    if (this.at + count > this.data.length) throw new RangeError("the file is cut short");
    return this.data.subarray(this.at, this.at += count);
  }

  number() {
    const [byte] = this.take(1);
    return byte < 128 ? byte : byte - 128 + 128 * this.number();
  }

  kind = () => String.fromCharCode(this.take(4)[2]);
  hex = (count) => this.take(count).toHex();
  bytes = () => this.take(this.number());
  text = () => new TextDecoder().decode(this.bytes());
  many = (read) => Array.from({ length: this.number() }, read);
}

export const kindOf = (data) => String.fromCharCode(...data.subarray(0, 3)).match(/^TC(.)$/)?.[1];

/** The one of `keys` that signed a certificate or a list. */
export function signerAmong(keys, data) {
  const hint = data.subarray(4, 12).toHex();
  const id = [...keys].find((id) => sha256(Uint8Array.fromHex(id)).startsWith(hint));
  if (!id) return undefined;
  const der = Buffer.from(`302a300506032b6570032100${id}`, "hex");
  const key = createPublicKey({ key: der, format: "der", type: "spki" });
  return verify(null, data.subarray(0, -SIGNATURE), key, data.subarray(-SIGNATURE))
    ? id
    : undefined;
}

export function readCertificate(data) {
  const file = new Cursor(data);
  file.take(4 + 8);
  const [node, expiresAt] = [file.hex(32), file.number()];
  return { node, expiresAt, ...Object.fromEntries(file.many(() => [file.text(), file.text()])) };
}

export function readList(data) {
  const file = new Cursor(data);
  file.take(4 + 8);
  const [sequence] = [file.number(), file.number(), file.number()];
  const nodes = file.many(() => [file.hex(32), file.number(), file.take(1)][0]);
  return { data, sequence, nodes };
}

export function readChain(data = new Uint8Array()) {
  const [file, records] = [new Cursor(data), []];
  while (file.at < data.length) {
    const isDelegation = file.kind() === "d";
    file.number();
    if (isDelegation) file.take(32);
    const [authority, root, signer] = [
      file.hex(32),
      isDelegation ? file.hex(32) : undefined,
      file.hex(32),
    ];
    const [rotatedAt, until] = [file.number(), file.number()];
    if (isDelegation) file.number();
    file.take((isDelegation ? 3 : 2) * SIGNATURE);
    const last = records.at(-1);
    records.push({
      signer,
      root,
      old: last?.signer ?? authority,
      isByRoot: last?.root !== undefined,
      grace: until > rotatedAt ? until : 0,
    });
  }
  return records;
}

const recordsAfter = (chain, key) =>
  chain.slice(chain.findLastIndex(({ signer }) => signer === key) + 1);

export const hasKey = (chain, key) => chain.some(({ old, signer }) => [old, signer].includes(key));

export const hasEnded = (chain, key, now) =>
  hasKey(chain, key) && recordsAfter(chain, key).some(({ grace }) => grace <= now);

export const isDisowned = (chain, key) =>
  hasKey(chain, key) &&
  recordsAfter(chain, key).some(({ isByRoot, old, signer, grace }) =>
    isByRoot && old !== signer && !grace
  );

export function readLine(text) {
  try {
    return { ...JSON.parse(text), hash: sha256(text) };
  } catch {
    return undefined;
  }
}

export const readLog = (data = new Uint8Array()) =>
  new TextDecoder().decode(data).split("\n").map(readLine).filter(Boolean);

export function readBundle(data) {
  const file = new Cursor(data);
  file.take(4);
  const [chain, list, line] = [file.bytes(), file.bytes(), readLine(file.text())];
  file.take(1);
  return { chain, list, line, certificates: file.many(file.bytes) };
}
