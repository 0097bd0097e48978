import { signerFor } from "../crypto/bulk.ts";
import { generateKeyPair } from "../crypto/ed25519.ts";
import { refuseAll, usage } from "../errors.ts";
import type { CaRotation } from "../formats/ca_rotation.ts";
import { formatTime, type When } from "../formats/time.ts";
import type { Operator } from "../operator.ts";
import { copyToBackups } from "../store/backups.ts";
import { followLink } from "../store/read.ts";
import type { Terms } from "../trust/terms.ts";
import { Change } from "./change.ts";
import { deliver, type Delivered, type Destination, planDelivery } from "./delivery.ts";
import { Fleet, metadataOf } from "./fleet.ts";
import { writeCa } from "./writing.ts";
import type { CaState } from "./state.ts";

export interface RotatedCa extends CaRotation {
  readonly backup: string;
  readonly sealed: boolean;
  readonly reissued: readonly Delivered[];
}

export function rotateCa(
  dir: string,
  { grace, reissue }: { grace: When; reissue?: Destination },
  operator: Operator,
): Promise<RotatedCa> {
  return writeCa(dir, operator, async (ca) => {
    const oldValidUntil = grace(ca.now);
    if (oldValidUntil < ca.now) {
      throw usage("--grace is in the past; for no grace, write --grace 0");
    }
    const plan = reissue && planDelivery(reissue, await liveTerms(ca));
    refuseAll(plan?.obstacles ?? [], "the CA was not rotated");
    const reissued = plan?.certificates ?? [];
    await operator.confirm(
      `Replace the CA key? Its certificates will stop working at ${formatTime(oldValidUntil)}.`,
    );
    const change = await Change.begin(ca, operator);
    const { seal } = change.key;
    const pair = await generateKeyPair();
    const backup = copyToBackups([followLink(ca.paths.key), ca.paths.publicKey]);
    const signer = await signerFor(pair, 2 * reissued.length);
    const rotation = await change.rotate({ pair, seal }, signer, oldValidUntil);
    await (plan ? deliver(ca, change, plan, operator) : change.commit());
    return { ...rotation, backup, reissued, sealed: seal !== undefined };
  });
}

/** A reissue changes the signer and nothing else. */
async function liveTerms(ca: CaState): Promise<Terms[]> {
  return (await Fleet.of(ca)).members.filter(({ status }) => status === "valid").map((member) => ({
    node: member.node,
    expiresAt: member.issued!.expires_at,
    metadata: metadataOf(member),
    profile: member.issued!.profile,
  }));
}
