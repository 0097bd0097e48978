/** Who is in the cluster. `node peers` and the pins of `node install` both go by this. */
import { attempt, type Reason, TrustError } from "../errors.ts";
import type { ListFile } from "../formats/list_file.ts";
import { type AcceptedCertificate, checkCertificate, type Trust } from "./certificate.ts";

export interface Cluster {
  /** In the order of the certificates. */
  readonly peers: readonly AcceptedCertificate[];
  /** One for each certificate that was never valid, such as a forged one. */
  readonly faults: readonly TrustError[];
}

/** Runs `checkCertificate` on each, and keeps the order. */
export type CheckAll = (
  trust: Trust,
  certificates: readonly Uint8Array[],
  now: number,
) => Promise<(AcceptedCertificate | TrustError)[]>;

/** How a genuine certificate stops being accepted, revocation aside. */
const ENDED: readonly Reason[] = ["expired", "issuer_retired"];

/**
 * The certificates that `verify` accepts at `now`, given a list that is fresh. Whether it is, the
 * caller checks: a stale list must stop a command, and never read as an empty cluster.
 */
export async function clusterAt(
  { list, ...trust }: Pick<Trust, "chain" | "checkKey"> & { readonly list: ListFile },
  certificates: readonly Uint8Array[],
  now: number,
  checkAll: CheckAll = checkInTurn,
): Promise<Cluster> {
  const peers: AcceptedCertificate[] = [];
  const faults: TrustError[] = [];
  for (const verdict of await checkAll(trust, certificates, now)) {
    if (verdict instanceof TrustError) {
      if (!ENDED.includes(verdict.reason)) faults.push(verdict);
    } else if (!list.find(verdict.node)) peers.push(verdict);
  }
  return { peers, faults };
}

const checkInTurn: CheckAll = async (trust, certificates, now) => {
  const verdicts = [];
  for (const bytes of certificates) {
    verdicts.push(await attempt(() => checkCertificate(trust, bytes, { now })));
  }
  return verdicts;
};
