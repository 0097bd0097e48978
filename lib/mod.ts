/**
 * What a TypeScript node needs to decide whether to admit a peer. It works on bytes, touches neither
 * disk nor network, and needs no permission. docs/library.md has an example that runs.
 *
 * @module
 */
import { KEY_BYTES, type PublicKey } from "./crypto/ed25519.ts";
import { attempt, malformed, type Reason, TrustError, usage } from "./errors.ts";
import { hex } from "./formats/bytes.ts";
import { currentTime } from "./formats/time.ts";
import { checkCertificate, prepareTrust } from "./trust/certificate.ts";
import { checkListNumber } from "./trust/list.ts";

export { type Reason, TrustError };

/** A certificate that passed every check. Keys are lower-case hex, and times are Unix seconds. */
export interface AcceptedCertificate {
  readonly node: string;
  /** The first 8 bytes of the signing key's fingerprint. */
  readonly issuer: string;
  readonly metadata: ReadonlyMap<string, string>;
  readonly expiresAt: number;
  /** The expiry, or the end of the signing key's grace period if that comes first. */
  readonly validUntil: number;
}

/** A public key: its 32 bytes, or their 64 hex digits. */
export type KeyInput = Uint8Array | string;

export interface VerifierOptions {
  /** The trusted CA key: any key of the chain. */
  readonly ca: KeyInput;
  /** The content of crl.bin. Pass null to state that revocation is not to be checked. */
  readonly list: Uint8Array | null;
  /** The content of rotations.bin, once the CA has rotated. */
  readonly chain?: Uint8Array;
  /** The highest `listSequence` seen so far. An older list is refused. */
  readonly minSequence?: number;
}

export interface VerifyOptions {
  /** The key that the peer proved in its handshake. Certificates are public, so this is required. */
  readonly node: KeyInput;
  /** Unix seconds; the present by default. */
  readonly now?: number;
  /** Metadata that the certificate must carry. */
  readonly require?: Readonly<Record<string, string>>;
}

export type Verdict =
  | { readonly ok: true; readonly certificate: AcceptedCertificate }
  | { readonly ok: false; readonly reason: Reason; readonly message: string };

export interface CertificateVerifier {
  /** The chain's newest key, in hex. */
  readonly newestCa: string;
  /** The list's number, to store and pass as `minSequence` next time. */
  readonly listSequence: number | undefined;
  /** Runs the same checks as `trustctl verify`. Whatever the peer sent, this returns a verdict. */
  verify(certificate: Uint8Array, options: VerifyOptions): Promise<Verdict>;
}

/** Authenticates the chain and the list once. Throws a {@link TrustError} if either is bad. */
export async function createVerifier(options: VerifierOptions): Promise<CertificateVerifier> {
  const { ca, list, chain, minSequence = 0 } = options;
  if (list === undefined) throw usage("pass the revocation list, or null to go without one");
  if (!Number.isSafeInteger(minSequence)) throw usage("minSequence must be a whole number");
  const inputs = { ca: toPublicKey(ca), rotations: chain, list: list ?? undefined, minSequence };
  const trust = await prepareTrust(inputs);
  if (trust.list instanceof TrustError) throw trust.list;
  checkListNumber(trust.list, minSequence);
  return {
    newestCa: trust.chain.newest.publicKey,
    listSequence: trust.list?.sequence,
    async verify(bytes, { node, now = currentTime(), require = {} }) {
      const result = await attempt(() =>
        checkCertificate(trust, bytes, {
          now,
          node: toPublicKey(node),
          require: new Map(Object.entries(require)),
        })
      );
      return result instanceof TrustError
        ? { ok: false, reason: result.reason, message: result.message }
        : { ok: true, certificate: result };
    },
  };
}

function toPublicKey(key: KeyInput): PublicKey {
  if (key instanceof Uint8Array && key.length === KEY_BYTES) return hex.encode(key);
  if (typeof key === "string" && /^[0-9a-f]{64}$/i.test(key)) return key.toLowerCase();
  throw malformed("a public key is 32 bytes or 64 hex digits");
}
