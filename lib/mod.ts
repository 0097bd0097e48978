/**
 * What a TypeScript node needs to decide whether to admit a peer. It works on bytes, touches neither
 * disk nor network, and needs no permission. docs/library.md has an example that runs.
 *
 * @module
 */
import { attempt, type Reason, TrustError, usage } from "./errors.ts";
import { certificateOf, encodeBundle, entryOf, forOneNode } from "./formats/bundle.ts";
import { currentTime } from "./formats/time.ts";
import { asBytes, asKey, asOptions, asRequirements, asTime } from "./trust/arguments.ts";
import { authenticateBundle, bundleIn, type OpenBundle } from "./trust/bundle.ts";
import { checkCertificate } from "./trust/certificate.ts";
import { verifyChain } from "./trust/chain.ts";
import { realEnd } from "./trust/ends.ts";
import { authenticateList, checkListNumber } from "./trust/list.ts";
import { checkForward, compareStates, type PublicState } from "./trust/state.ts";

// The package has declarations only for this file and errors.ts, so public types are stated here.
export { type Reason, TrustError };

/** Where one bundle stands, seen from another. */
export type Standing = "same" | "ahead" | "behind" | "foreign" | "diverged";

/** A certificate that passed every check. Keys are lower-case hex, and times are Unix seconds. */
export interface AcceptedCertificate {
  readonly node: string;
  /** The first 8 bytes of the signing key's fingerprint. */
  readonly issuer: string;
  readonly metadata: ReadonlyMap<string, string>;
  readonly expiresAt: number;
  /** The expiry, or the end of the signing key if that comes first. */
  readonly validUntil: number;
}

/** A public key: its 32 bytes, or their 64 hex digits. */
export type KeyInput = Uint8Array | string;

export interface VerifierOptions {
  /** The trusted key: any key of the chain. */
  readonly ca: KeyInput;
  /** The content of crl.bin. Pass null to state that revocation is not to be checked. */
  readonly list: Uint8Array | null;
  /** The content of rotations.bin, once the CA has rotated. */
  readonly chain?: Uint8Array;
  /** The highest `listSequence` seen so far. An older list is refused. */
  readonly minSequence?: number;
}

export interface BundleOptions {
  /** The trusted key: any key of the chain. */
  readonly ca: KeyInput;
  /** What `ca apply --bundle` wrote, in place of a list and a chain. */
  readonly bundle: Uint8Array;
  /** The bundle that was accepted last. One that does not go forward from it is refused. */
  readonly held?: Uint8Array;
  /** As above. Under a root use `held`, since a recovery from theft can lower the number. */
  readonly minSequence?: number;
}

export interface VerifyOptions {
  /** The key that the peer proved in its handshake. Certificates are public, so this is required. */
  readonly node: KeyInput;
  /** Unix seconds; the present by default. */
  readonly now?: number;
  /** Metadata that the certificate must carry. */
  readonly require?: Readonly<Record<string, string>> | ReadonlyMap<string, string>;
}

export type Verdict =
  | { readonly ok: true; readonly certificate: AcceptedCertificate }
  | { readonly ok: false; readonly reason: Reason; readonly message: string };

export interface CertificateVerifier {
  /** The chain's newest key, in hex. */
  readonly newestCa: string;
  /** The root, in hex, if the CA has one. */
  readonly root?: string;
  /** The list's number, to store and pass as `minSequence` next time. */
  readonly listSequence: number | undefined;
  /** Runs the same checks as `trustctl verify`. Whatever the peer sent, this returns a verdict. */
  verify(certificate: Uint8Array, options: VerifyOptions): Promise<Verdict>;
}

/** Authenticates the chain and the list once. Throws a {@link TrustError} if either is bad. */
export async function createVerifier(
  options: VerifierOptions | BundleOptions,
): Promise<CertificateVerifier> {
  const { ca, minSequence = 0, ...files } = asOptions(options);
  if (!Number.isSafeInteger(minSequence)) throw usage("minSequence must be a whole number");
  const state = await (files.bundle === undefined ? fromFiles : fromBundle)(asKey(ca), files);
  checkListNumber(state.list?.decoded, minSequence as number);
  return {
    newestCa: state.chain.newest.publicKey,
    root: state.chain.root,
    listSequence: state.list?.decoded.sequence,
    verify: (certificate, expectations) => verdictOf(state, certificate, expectations),
  };
}

async function verdictOf(
  state: PublicState,
  certificate: Uint8Array,
  options: VerifyOptions,
): Promise<Verdict> {
  const result = await attempt(() => {
    const { node, now = currentTime(), require = {} } = asOptions(options);
    return checkCertificate(state, asBytes("the certificate", certificate, "malformed"), {
      now: asTime(now),
      node: asKey(node),
      require: asRequirements(require),
    });
  });
  return result instanceof TrustError
    ? { ok: false, reason: result.reason, message: result.message }
    : { ok: true, certificate: result };
}

async function fromFiles(ca: string, files: Record<string, unknown>): Promise<PublicState> {
  if (files.list === undefined) throw usage("pass the revocation list, or null to go without one");
  if (files.held !== undefined) throw usage("held goes with a bundle");
  const chain = await verifyChain(ca, asBytes("chain", files.chain ?? new Uint8Array()));
  if (files.list === null) return { chain };
  return { chain, list: await authenticateList(chain, asBytes("list", files.list)) };
}

async function fromBundle(ca: string, files: Record<string, unknown>): Promise<PublicState> {
  if (files.list !== undefined || files.chain !== undefined) {
    throw usage("a bundle holds the list and the chain, so pass neither");
  }
  const offered = await authenticateBundle(ca, asBytes("bundle", files.bundle));
  if (files.held === undefined) return offered;
  const names = { held: "the held one", offered: "the bundle", heldList: "HELD" };
  checkForward(await bundleIn(asBytes("held", files.held)), offered, names);
  return offered;
}

/**
 * Where `offered` stands, seen from `held`, by the rule of `trustctl node install`. Take it only if
 * it is `ahead`. Throws a {@link TrustError} if either is damaged, or `held` is not of `ca`.
 */
export async function compareBundles(
  options: { readonly ca: KeyInput; readonly held: Uint8Array; readonly offered: Uint8Array },
): Promise<Standing> {
  const { ca, held, offered } = asOptions(options);
  const [before, after] = [asBytes("held", held), asBytes("offered", offered)];
  return compareStates(await authenticateBundle(asKey(ca), before), await bundleIn(after));
}

/** What a running node knows of its cluster. It only goes forward, whatever calls overlap. */
export interface Membership {
  /** The newest bundle so far. Store it, and offer it again at the next start. */
  readonly bundle: Uint8Array;
  /** False if that bundle was made for one node. Then ask an admitted peer for the whole one. */
  readonly isWhole: boolean;
  /** This node's own certificate, from the bundles so far. */
  readonly certificate: Uint8Array | undefined;
  /**
   * Takes a bundle from anyone if it is `ahead`, or is the `same` and adds certificates. After a
   * change, verify every connected peer again. Throws a {@link TrustError} if it is damaged.
   */
  offer(bundle: Uint8Array): Promise<{ readonly standing: Standing; readonly changed: boolean }>;
  /**
   * The newest bundle, with no certificate but that peer's. Send it even to a peer that is refused,
   * which may have missed a rotation or a renewal, and needs just this to be admitted.
   */
  bundleFor(peer: KeyInput): Promise<Uint8Array>;
  /** As {@link CertificateVerifier.verify}, by the newest bundle at the time that it returns. */
  verify(certificate: Uint8Array, options: VerifyOptions): Promise<Verdict>;
}

/** Starts from a bundle of `ca`, such as installed.bundle. `node` is this node's public key. */
export async function createMembership(
  options: { readonly ca: KeyInput; readonly node: KeyInput; readonly bundle: Uint8Array },
): Promise<Membership> {
  const given = asOptions(options);
  const node = asKey(given.node);
  let bytes = asBytes("bundle", given.bundle);
  let held = await authenticateBundle(asKey(given.ca), bytes);
  let own = await genuineCertificate(held, node);
  return {
    get bundle() {
      return bytes;
    },
    get isWhole() {
      return held.parts.isWhole;
    },
    get certificate() {
      return own?.bytes;
    },
    async offer(bundle) {
      const offeredBytes = asBytes("bundle", bundle);
      const offered = await bundleIn(offeredBytes);
      const found = await genuineCertificate(offered, node);
      // Nothing is awaited from here on, so no other offer comes between comparing and taking.
      const standing = compareStates(held, offered);
      const { chain, parts: { isWhole } } = offered;
      // Anyone can cut a bundle down and put an older certificate into it.
      const lastsLonger = !!found && (!own || realEnd(chain, found) > realEnd(chain, own));
      const addsCertificates = !held.parts.isWhole && (isWhole || lastsLonger);
      const changed = standing === "ahead" || standing === "same" && addsCertificates;
      if (changed) [bytes, held] = [offeredBytes, offered];
      if (changed && found && (isWhole || lastsLonger)) own = found;
      return { standing, changed };
    },
    async bundleFor(peer) {
      return await encodeBundle(forOneNode(held.parts, entryOf(held.parts, asKey(peer))));
    },
    async verify(certificate, expectations) {
      for (;;) {
        const state = held;
        const verdict = await verdictOf(state, certificate, expectations);
        if (state === held) return verdict;
      }
    },
  };
}

/** The node's certificate in a bundle, if the CA signed it. At time 0, none has expired. */
async function genuineCertificate(
  { chain, parts }: OpenBundle,
  node: string,
): Promise<AcceptedCertificate & { bytes: Uint8Array } | undefined> {
  const bytes = certificateOf(parts, node);
  const result = bytes && await attempt(() => checkCertificate({ chain }, bytes, { now: 0, node }));
  return !result || result instanceof TrustError ? undefined : { ...result, bytes };
}
