/** The rules by which one record of a chain may follow another. */
import type { PublicKey } from "../crypto/ed25519.ts";
import { digest } from "../crypto/sha256.ts";
import { about, malformed } from "../errors.ts";
import type { CaRotation } from "../formats/ca_rotation.ts";
import type { ChainRecord } from "../formats/chain_file.ts";
import { signedBy } from "./signature.ts";

/** What a verified record did. `oldKey` and `newKey` are equal if the signing key stayed. */
export interface Step extends CaRotation {
  /** The root from this record on. */
  readonly root?: PublicKey;
  /** When `newKey` ends; 0 for never. */
  readonly signerUntil: number;
  /** Whether the CA had a root already, which therefore authorised this. */
  readonly isByRoot: boolean;
}

interface Roles {
  readonly signer: PublicKey;
  readonly root?: PublicKey;
}

export function firstKeyOf({ value }: ChainRecord): PublicKey {
  return "authority" in value ? value.authority : value.oldKey;
}

export async function verifySteps(records: readonly ChainRecord[]): Promise<Step[]> {
  const steps: Step[] = [];
  let roles: Roles = { signer: firstKeyOf(records[0]) };
  const used = new Set([roles.signer]);
  for (const [index, record] of records.entries()) {
    await about(`record ${index + 1}`, async () => {
      const { sequence } = record.value;
      if (sequence !== index + 1) throw malformed(`its sequence is ${sequence}: a gap or a fork`);
      const step = await verifyStep(record, roles);
      for (const [was, is] of [[roles.signer, step.newKey], [roles.root, step.root]]) {
        if (is === undefined || is === was) continue;
        if (used.has(is)) throw malformed("it brings back a key that was used before");
        used.add(is);
      }
      roles = { signer: step.newKey, root: step.root };
      steps.push(step);
    });
  }
  return steps;
}

async function verifyStep(record: ChainRecord, roles: Roles): Promise<Step> {
  const { value } = record;
  if (firstKeyOf(record) !== (roles.root ?? roles.signer)) {
    throw malformed(roles.root ? "the root did not sign it" : "it forks from the one before");
  }
  if (!("authority" in value)) {
    if (roles.root) throw malformed("a CA with a root takes no plain rotation");
    if (value.newKey === value.oldKey) throw malformed("the old and the new key are the same");
    await signedBy(record, value.oldKey, value.newKey);
    return { ...value, signerUntil: 0, isByRoot: false };
  }
  if (value.previous !== await digest(record.before)) throw malformed("it follows another chain");
  await signedBy(record, value.authority, value.root, value.signer);
  const { sequence, root, signer, rotatedAt, oldValidUntil, signerUntil } = value;
  const [oldKey, isByRoot] = [roles.signer, roles.root !== undefined];
  return {
    sequence,
    oldKey,
    newKey: signer,
    rotatedAt,
    oldValidUntil,
    root,
    signerUntil,
    isByRoot,
  };
}
