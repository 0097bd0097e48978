// A user's program. It imports every export, and tsc refuses an import that is not used.
import {
  type AcceptedCertificate,
  type BundleOptions,
  type CertificateVerifier,
  compareBundles,
  createMembership,
  createVerifier,
  type KeyInput,
  type Membership,
  type Reason,
  type Standing,
  TrustError,
  type Verdict,
  type VerifierOptions,
  type VerifyOptions,
} from "trustctl";

/** A case of the conformance kit, with its files read. */
interface Case {
  trusted: KeyInput;
  now: number;
  certificate: Uint8Array;
  peer: KeyInput;
  list: Uint8Array;
  chain?: Uint8Array;
  bundle?: Uint8Array;
  held?: Uint8Array;
  offered?: Uint8Array;
  min_sequence?: number;
  require?: Record<string, string>;
}

export async function judge(given: Case): Promise<Reason | Standing | "valid"> {
  const { trusted: ca, list, chain, bundle, held, offered, min_sequence: minSequence } = given;
  try {
    if (held && offered) return await compareBundles({ ca, held, offered });
    const state: BundleOptions | VerifierOptions = bundle
      ? { ca, bundle, held, minSequence }
      : { ca, list, chain, minSequence };
    const verifier: CertificateVerifier = await createVerifier(state);
    const options: VerifyOptions = { node: given.peer, now: given.now, require: given.require };
    const verdict: Verdict = await verifier.verify(given.certificate, options);
    if (!verdict.ok) return verdict.reason;
    const accepted: AcceptedCertificate = verdict.certificate;
    return accepted.validUntil > given.now ? "valid" : "internal";
  } catch (error) {
    if (error instanceof TrustError) return error.reason;
    throw error;
  }
}

/** The standing that a running node finds. What it passes on must be the newer of the two. */
export async function gossip({ trusted: ca, held, offered }: Required<Case>): Promise<Standing> {
  const membership: Membership = await createMembership({ ca, node: ca, bundle: held });
  const { standing } = await membership.offer(offered);
  const passedOn = await membership.bundleFor(ca);
  const expected = standing === "ahead" ? "ahead" : "same";
  if (await compareBundles({ ca, held, offered: passedOn }) !== expected) throw new Error(standing);
  const verdict = await membership.verify(new Uint8Array(), { node: ca });
  if (verdict.ok || verdict.reason !== "malformed") throw new Error("it admits an empty file");
  return standing;
}

// A declaration that tsc cannot find becomes `any`, and would let these pass.
// @ts-expect-error: no such standing
export const standing: Standing = "newer";
// @ts-expect-error: no such reason
export const reason: Reason = "wrong";
