/** What a node has, and what of it ends when. */
import type { PublicKey } from "../crypto/ed25519.ts";
import { attempt, TrustError } from "../errors.ts";
import { CERTIFICATE, type Certificate } from "../formats/certificate.ts";
import { certificateNamedIn, CLUSTER_CONFIG } from "../formats/cluster_config.ts";
import { decodeFile } from "../formats/envelope.ts";
import { committedStage, OWN_CERTIFICATE, readInstalled } from "../node/installed.ts";
import { ownId } from "../node/key_pair.ts";
import { judgeOwnCertificate } from "../node/own_certificate.ts";
import type { Operator } from "../operator.ts";
import { CA_FILES } from "../store/ca_files.ts";
import { join } from "../store/paths.ts";
import { exists, readIfPresent, readLarge } from "../store/read.ts";
import { isStaged } from "../store/staging.ts";
import type { AcceptedCertificate } from "../trust/certificate.ts";
import { realEnd } from "../trust/ends.ts";
import type { PublicState } from "../trust/state.ts";
import { loadTrust } from "./load_trust.ts";

export interface NodeStatus extends PublicState {
  readonly node: PublicKey;
  /** As the file says, so that one which has lapsed still shows its end. */
  readonly certificate?: Certificate & { readonly validUntil: number };
  readonly verdict: AcceptedCertificate | TrustError;
}

/** Judges the loose files, since those are what the node's own program reads. */
export async function nodeStatus(
  keys: string,
  now: number,
  operator: Operator,
): Promise<NodeStatus> {
  const node = await ownId(keys);
  const anchor = join(keys, CA_FILES.publicKey);
  if (!exists(anchor) && !isStaged(anchor)) {
    const advice = "run `trustctl node install BUNDLE --ca KEY`";
    throw new TrustError("unreadable", `nothing is installed in ${keys} (no ca.pub); ${advice}`);
  }
  const trust = await loadTrust({ dir: keys, minSequence: 1 }, operator);
  const { chain } = trust;
  const config = readLarge(join(keys, CLUSTER_CONFIG));
  const path = join(keys, (config && certificateNamedIn(config)) ?? OWN_CERTIFICATE);
  const bytes = await committedStage(join(keys, OWN_CERTIFICATE)) ?? readIfPresent(path);
  const stated = await attempt(() => bytes && decodeFile(CERTIFICATE, bytes).value);
  const certificate = !stated || stated instanceof TrustError
    ? undefined
    : { ...stated, validUntil: realEnd(chain, stated) };
  return {
    node,
    chain,
    list: trust.list instanceof TrustError ? undefined : trust.list,
    line: (await readInstalled(keys))?.line,
    certificate,
    verdict: await attempt(() => judgeOwnCertificate(trust, node, bytes, now)),
  };
}
