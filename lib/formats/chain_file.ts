/** `rotations.bin`: rotations and delegations, end to end. */
import { checkLimit, LIMITS } from "../limits.ts";
import { CA_ROTATION, type CaRotation } from "./ca_rotation.ts";
import { DELEGATION, type Delegation } from "./delegation.ts";
import { decodeFirst, kindOf, type Unverified } from "./envelope.ts";

export interface ChainRecord extends Unverified<CaRotation | Delegation> {
  /** The file up to this record. */
  readonly before: Uint8Array;
}

export function decodeChain(file: Uint8Array): ChainRecord[] {
  const records: ChainRecord[] = [];
  for (let rest = file; rest.length > 0;) {
    const before = file.subarray(0, file.length - rest.length);
    const [record, after] = kindOf(rest) === "d"
      ? decodeFirst(DELEGATION, rest)
      : decodeFirst(CA_ROTATION, rest);
    checkLimit("rotations", records.push({ ...record, before }), LIMITS.chainLength);
    rest = after;
  }
  return records;
}
