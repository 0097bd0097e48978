/** A plan is a plain value: all that a command is about to do. Making one signs and writes nothing. */
import type { PublicKey } from "../crypto/ed25519.ts";
import { TrustError } from "../errors.ts";
import type { Revocation } from "../formats/revocation.ts";
import { nextUpdateAfter, type RevocationList } from "../formats/revocation_list.ts";
import { checkSecrets, type SecretOptions } from "../inventory/secrets.ts";
import type { RecoverEvent } from "../log/entry.ts";
import { type Operator, warnOfSome } from "../operator.ts";
import type { OpenBundle } from "../trust/bundle.ts";
import { type Chain, chainAfter, keyWithHint } from "../trust/chain.ts";
import type { Step } from "../trust/chain_steps.ts";
import { isRunaway } from "../trust/list.ts";
import type { Template } from "./issue/template.ts";
import type { Change } from "./state/change.ts";
import type { Ca } from "./state/fleet.ts";
import { metadataOf } from "./state/history.ts";
import { refuseFingerprint } from "./state/identify.ts";
import { checkCertifiable, checkInTerm } from "./state/state.ts";

/** What a command asks for. */
export interface Draft {
  readonly certify?: readonly Template[];
  readonly revoke?: readonly Revocation[];
  /** Sign a list even if nothing else calls for one, numbered above `after`. */
  readonly list?: { readonly after?: number; readonly nextUpdate?: number };
  readonly recover?: readonly RecoverEvent[];
  /** A chain from outside, which extends the CA's own. */
  readonly chain?: Chain;
  /** The record that the chain is to gain after that. */
  readonly step?: Step;
  /** Nodes may hold certificates that the log lacks, and a bundle of it would remove those pins. */
  readonly lacksCertificates?: boolean;
  /** Of a recovery, for their X.509 serials and CRLs. */
  readonly bundles?: readonly OpenBundle[];
  /** Turn TLS on, unless it is. */
  readonly tls?: boolean;
  /** The key is to sign something that no other field shows. */
  readonly needsKey?: boolean;
  /** Reasons to refuse, which are listed together with those of the output. */
  readonly problems?: readonly TrustError[];
  /** To confirm at a terminal. */
  readonly question?: string;
}

export interface Plan extends Change {
  /** As it will be, except that its `file` lacks a record which is still to be signed. */
  readonly chain: Chain;
  /** Otherwise no key is opened, and the log is left alone. */
  readonly signs: boolean;
}

/** Puts the results of a plan where the operator asked. */
export interface Writer<W> {
  readonly problems?: readonly TrustError[];
  /** Runs once the key is open, before anything is signed. */
  prepare?(): Promise<AsyncDisposable>;
  /** Writes the files, or in a dry run tells what it would. */
  write(ca: Ca, dryRun: boolean): W | Promise<W>;
}

export async function makePlan(ca: Ca, draft: Draft): Promise<Plan> {
  let plan = await planChange(ca, draft);
  if (!draft.tls && !ca.fleet.history.tls.isOn) return plan;
  const { knownTo, needsList, planTls } = await import("./tls/plan.ts");
  const known = knownTo(ca, plan.chain, draft);
  if (!plan.list && needsList(ca, known)) plan = await planChange(ca, { ...draft, list: {} });
  return { ...plan, tls: planTls(ca, plan, known) };
}

/** Adds what every change does: take in a newer crl.bin or rotations.bin, and sign the next list. */
async function planChange(ca: Ca, draft: Draft): Promise<Plan> {
  const { certify = [], revoke = [], recover = [], step } = draft;
  const signs = certify.length + revoke.length > 0 || !!(draft.list ?? step ?? draft.needsKey);
  const known = draft.chain ?? ca.found.newerChain ?? ca.chain;
  if (!signs) return { certify, revoke, recover, chain: known, signs };
  const chain = step ? await chainAfter(known, step) : known;
  const isDisowned = (list: RevocationList): boolean => keyWithHint(chain, list.issuer)!.isDisowned;
  const found = ca.found.newerList?.decoded;
  const newer = found && !isDisowned(found) ? found : undefined;
  const adopted = [...newer?.revoked.values() ?? []].filter(({ node }) => !ca.list?.find(node));
  const needsList = revoke.length > 0 || draft.list || newer || chain !== ca.chain || !ca.line;
  if (!needsList) return { certify, revoke, recover, chain, signs };

  const own = ca.list?.decoded;
  // Nodes take any number after a disowned list, so start again if a thief used the numbers up.
  const isFreed = own && isDisowned(own) && isRunaway(own);
  const numbers = [isFreed ? 0 : own?.sequence, newer?.sequence, draft.list?.after];
  const sequence = Math.max(...numbers.map((number) => number ?? 0)) + 1;
  if (sequence > Number.MAX_SAFE_INTEGER) {
    const advice = "if a thief did that, run `trustctl ca recover --root KEY --stolen`";
    throw new TrustError("too_large", `a list has the highest number there is; ${advice}`);
  }
  const nextUpdate = draft.list?.nextUpdate ?? nextUpdateAfter(newer ?? own, ca.now);
  const logKey = keyWithHint(known, ca.chain.newest.hint)!;
  const isLogInDoubt = !!ca.line && logKey !== known.newest && logKey.validUntil <= ca.now;
  const list = { sequence, nextUpdate };
  return { certify, revoke: [...adopted, ...revoke], recover, list, isLogInDoubt, chain, signs };
}

/** What holds for every certificate, whichever command asked for it. Returns further problems. */
export async function checkPlan(
  ca: Ca,
  plan: Plan,
  allowed: SecretOptions,
  operator: Operator,
): Promise<TrustError[]> {
  const { certify, chain } = plan;
  if (certify.length > 0) checkInTerm({ ...ca, chain });
  for (const { node } of certify) await checkNode(ca, node);
  const { errors, warnings } = checkSecrets(
    certify.values().map(({ node, metadata, replaces = node }) => (
      { metadata, certified: metadataOf(ca.fleet.history.certificates.get(replaces)) }
    )),
    allowed,
  );
  warnOfSome(warnings, operator);
  return [...errors, ...plan.tls?.problems ?? []];
}

export async function checkNode(ca: Ca, node: PublicKey): Promise<void> {
  await refuseFingerprint(ca.fleet, node);
  checkCertifiable(ca, node);
}

/** The list that nodes will have once the plan is carried out. */
export function listAfter(ca: Ca, plan: Plan): Change["list"] {
  return plan.list ?? ca.list?.decoded;
}
