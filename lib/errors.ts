/** Every way to fail. Scripts match on these codes, so they are never renamed or reused. */
export const REASONS = {
  usage: "the command line is wrong",
  unreadable: "a file could not be read",
  unwritable: "a file could not be written",
  malformed: "the input is not in the expected format",
  unsupported_version: "the input has a format version that this release does not know",
  unsupported_key: "the key is not an Ed25519 key, or is encrypted by another tool",
  too_large: "the input is beyond a stated limit",
  secret_required: "a passphrase or code is needed and there is no terminal to ask at",
  internal: "a fault in trustctl",
  unknown_issuer: "signed by a key that is not trusted",
  bad_signature: "the signature does not match the content",
  node_mismatch: "made for, or by, another node",
  expired: "its time has passed",
  not_yet_valid: "dated in the future",
  revoked: "revoked",
  issuer_retired: "its signing key's grace or term has ended",
  chain_invalid: "the chain is damaged, forked, or does not hold the trusted key",
  crl_invalid: "the revocation list is damaged or not signed by the newest signing key",
  crl_stale: "the revocation list is past its next update",
  crl_rollback: "the list, chain or bundle is older than one already seen",
  diverged: "two copies of one CA were used in turn, and each has what the other lacks",
  clock_behind: "this machine's clock is before the log's last entry",
  untrusted_key: "no key is pinned under that name",
  key_mismatch: "another key is pinned, or was expected",
  keypair_mismatch: "a private key does not belong to its public key",
  weak_key: "the public key is not a canonical curve point, or has small order",
  private_key: "a private key was given where a public one belongs",
  insecure_mode: "other users can read a private key",
  bad_passphrase: "the passphrase (or YubiKey) does not open the file",
  bad_totp: "the one-time code is wrong or already used",
  bad_words: "recovery words or a share are mistyped, too few, or of different sets",
  ykman_missing: "ykman is not installed",
  yubikey_missing: "no YubiKey is connected",
  yubikey_timeout: "the YubiKey did not answer in time",
  yubikey_failed: "ykman reported another failure, or the YubiKey is the wrong one",
  pkcs11_tool_missing: "OpenSC's pkcs11-tool is not installed",
  token_module_missing: "the PKCS#11 module is absent, or does not load",
  token_missing: "no connected token matches the URI",
  token_key_missing: "the token holds no key pair that matches the URI",
  token_ambiguous: "the URI matches several tokens, or several keys",
  token_timeout: "the token did not answer in time",
  token_failed: "pkcs11-tool reported another failure",
  bad_pin: "the token refused the PIN",
  pin_locked: "the token's PIN is locked",
  nonce_consumed: "the one-time token or invite was already used",
  caveat_failed: "a macaroon's caveat does not hold",
  policy: "refused by trustctl.toml, a stated requirement or a safety rule",
  exists: "it already exists",
  not_found: "there is no such pin, peer or invite",
  unknown_node: "the CA has not certified that node",
  ambiguous_name: "several live keys have that name",
  log_invalid: "an entry of the log was edited, removed, reordered or forged",
  log_truncated: "the log lacks entries that it once had",
  expiring: "something ends within the --warn period",
  problems_found: "the check found problems, which it lists",
  cancelled: "the operator said no",
} as const;

export type Reason = keyof typeof REASONS;

/** Reasons that mean "could not do the job" rather than "the answer is no". */
const INPUT_REASONS: ReadonlySet<Reason> = new Set([
  "usage",
  "unreadable",
  "unwritable",
  "malformed",
  "unsupported_version",
  "unsupported_key",
  "too_large",
  "secret_required",
  "internal",
]);

/** A failure with a stable reason code and a message for people. Never holds a secret. */
export class TrustError extends Error {
  override name = "TrustError";
  /** True when a check said no or an operation was refused; false for unusable input. */
  isRefusal: boolean;

  /** @param problems One line each, when there is more than one thing to put right. */
  constructor(readonly reason: Reason, message: string, readonly problems: readonly string[] = []) {
    super(message);
    this.isRefusal = !INPUT_REASONS.has(reason);
  }
}

export function malformed(message: string): TrustError {
  return new TrustError("malformed", message);
}

export function usage(message: string): TrustError {
  return new TrustError("usage", message);
}

/** Returns a TrustError and rethrows anything else, so that a bug is never taken for a verdict. */
export function expected(error: unknown): TrustError {
  if (error instanceof TrustError) return error;
  throw error;
}

/** Runs `work`, synchronous or not, and lets `amend` rewrite the TrustError that it throws. */
function amending<T>(work: () => T, amend: (error: TrustError) => TrustError): T {
  const rethrow = (error: unknown): never => {
    throw amend(expected(error));
  };
  try {
    const result = work();
    return result instanceof Promise ? result.catch(rethrow) as T : result;
  } catch (error) {
    return rethrow(error);
  }
}

/** Names the file, line or flag that a failure of `work` is about. */
export function about<T>(subject: string, work: () => T): T {
  return amending(work, (error) => {
    error.message = `${subject}: ${error.message}`;
    return error;
  });
}

/** For the thing under test: being malformed is then a verdict, not a usage error. */
export function judging<T>(subject: string, work: () => T): T {
  return amending(() => about(subject, work), (error) => {
    error.isRefusal ||= error.reason !== "unreadable" && error.reason !== "usage";
    return error;
  });
}

/** Gives every failure of `work` one reason, and keeps the cause in the message. */
export function failingAs<T>(reason: Reason, context: string, work: () => T): T {
  return amending(work, (error) => new TrustError(reason, `${context}: ${error.message}`));
}

/** The result of `work`, or the TrustError it threw: for checks that go on after a failure. */
export async function attempt<T>(work: () => T | Promise<T>): Promise<T | TrustError> {
  try {
    return await work();
  } catch (error) {
    return expected(error);
  }
}

/** One error for many, so that an operator can put everything right in one pass. */
export function refuseAll(errors: readonly TrustError[], consequence: string): void {
  if (errors.length === 0) return;
  const count = errors.length === 1 ? "1 problem" : `${errors.length} problems`;
  const problems = errors.map((error) => error.message);
  throw new TrustError(errors[0].reason, `${count}; ${consequence}`, problems);
}
