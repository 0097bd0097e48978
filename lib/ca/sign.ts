import type { PublicKey } from "../crypto/ed25519.ts";
import { about, TrustError, usage } from "../errors.ts";
import type { KeyRotation } from "../formats/key_rotation.ts";
import { formatMetadata, type Metadata } from "../formats/metadata.ts";
import { CERTIFICATE_SUFFIX, fileNameFault } from "../formats/names.ts";
import { describeRevocation, REVOCATION_REASONS } from "../formats/revocation.ts";
import { quote } from "../formats/text.ts";
import type { NodeArgument } from "../node/argument.ts";
import type { Operator } from "../operator.ts";
import { settleTerms, type Terms, type Wish } from "../trust/terms.ts";
import { Change, checkCertifiable } from "./change.ts";
import { Fleet, identify, metadataOf } from "./fleet.ts";
import { loadPolicy, writeCa } from "./writing.ts";
import { type CaState, revocationOf } from "./state.ts";

export interface SignOptions extends Omit<Wish, "node"> {
  /** Sign the metadata that an enrollment request asks for. */
  readonly acceptRequested: boolean;
  /** Do every check and sign nothing. */
  readonly dryRun: boolean;
  /** Runs after the checks and before anything is signed: the last chance to refuse. */
  beforeSigning(terms: Terms): Promise<void>;
}

export interface Signed extends Terms {
  /** Absent after a dry run. */
  readonly bytes?: Uint8Array;
  readonly issuer: string;
  readonly superseded?: PublicKey;
}

export function defaultFileName({ metadata }: Terms): string {
  const name = metadata.get("name") ?? "node";
  const fault = fileNameFault(name);
  if (!fault) return name + CERTIFICATE_SUFFIX;
  throw usage(`the name ${quote(name)} ${fault}, so it cannot name the file; pass --out`);
}

/** Certifies one node. Given a key or a request, this reads only the last line of the log. */
export function signNode(
  dir: string,
  argument: NodeArgument,
  options: SignOptions,
  operator: Operator,
): Promise<Signed> {
  return writeCa(dir, operator, async (ca) => {
    const subject = argument.type === "rotation"
      ? await about(argument.path, () => successor(ca, argument.rotation))
      : {
        node: await identify(ca, argument),
        metadata: impliedMetadata(argument, options, operator),
      };
    checkCertifiable(ca, subject.node);
    const metadata = new Map([...subject.metadata, ...options.metadata]);
    const wish = {
      node: subject.node,
      metadata,
      expires: options.expires,
      profile: options.profile,
    };
    const terms = settleTerms(await loadPolicy(ca.paths), wish, ca.now);
    await options.beforeSigning(terms);
    const superseded = argument.type === "rotation" ? argument.rotation.oldKey : undefined;
    const outcome = { ...terms, superseded, issuer: ca.chain.newest.hint };
    if (options.dryRun) return outcome;
    if (superseded) await operator.confirm(`Certify ${terms.node} and revoke ${superseded}?`);
    const change = await Change.begin(ca, operator);
    const bytes = await change.certify(terms);
    if (superseded) {
      const reason = REVOCATION_REASONS.indexOf("superseded");
      change.revoke({ node: superseded, revokedAt: ca.now, reason });
    }
    await change.commit();
    return { ...outcome, bytes };
  });
}

function impliedMetadata(
  argument: NodeArgument,
  { acceptRequested }: SignOptions,
  operator: Operator,
): Metadata {
  if (argument.type !== "key") {
    operator.note("Earlier metadata is not carried over; `trustctl ca renew` would keep it.");
    return new Map(argument.type === "name" ? [["name", argument.name]] : []);
  }
  if (!argument.requested?.size) return new Map();
  operator.note(`The request asks for: ${formatMetadata(argument.requested)}`);
  if (acceptRequested) return argument.requested;
  operator.note("That is not signed unless you pass --accept-meta, or your own --name and --meta.");
  return new Map();
}

/** Whoever stole a revoked key must not be able to endorse a way back in. */
async function successor(
  ca: CaState,
  { oldKey, newKey }: KeyRotation,
): Promise<{ node: PublicKey; metadata: Metadata }> {
  const revocation = revocationOf(ca, oldKey);
  if (revocation) {
    throw new TrustError(
      "revoked",
      `${describeRevocation(revocation)}, so it cannot endorse a key`,
    );
  }
  return { node: newKey, metadata: metadataOf((await Fleet.of(ca)).certified(oldKey)) };
}
