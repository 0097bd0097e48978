/** What a certificate may say, given what was asked for and the CA's policy. */
import type { PublicKey } from "../../crypto/ed25519.ts";
import { about, TrustError } from "../../errors.ts";
import { checkMetadata, type Metadata } from "../../formats/metadata.ts";
import type { Policy, Profile } from "../../formats/policy.ts";
import { quote } from "../../formats/text.ts";
import { DAY, formatDuration, futureTime, type When } from "../../formats/time.ts";
import { readIfPresent } from "../../store/read.ts";
import type { CaPaths } from "../state/state.ts";

const DEFAULT_LIFETIME = 365 * DAY;
/** A renewal that adds less than this part of a lifetime is a repeat of the last one. */
const LEAST_GAIN = 0.01;

/** What an operator asks to have certified. */
export interface Request {
  readonly node: PublicKey;
  readonly metadata: Metadata;
  readonly expires?: When;
  readonly profile?: string;
  /** The metadata is complete already, so the profile gives only its lifetime. */
  readonly isRenewal?: boolean;
}

/** A certificate before it is signed. */
export interface Template {
  readonly node: PublicKey;
  readonly expiresAt: number;
  readonly metadata: Metadata;
  readonly profile?: string;
  /** In a node's key rotation, the old key. */
  readonly replaces?: PublicKey;
  /** The metadata keys whose values the node chose, in its own request. */
  readonly requested?: readonly string[];
}

export async function loadPolicy({ policy: path }: CaPaths): Promise<Policy> {
  const bytes = readIfPresent(path);
  if (!bytes) return {};
  const { decodePolicy } = await import("../../formats/policy.ts");
  return about(path, () => decodePolicy(bytes));
}

export function applyPolicy(policy: Policy, request: Request, now: number): Template {
  const { maxLifetime = Infinity, requiredMetadata = [] } = policy;
  const standard = standardLifetime(policy, request);
  const expiresAt = request.expires ? futureTime(request.expires, now) : now + standard;
  if (expiresAt - now > maxLifetime) {
    throw new TrustError(
      "policy",
      `a lifetime of ${formatDuration(expiresAt - now)} is above the max_lifetime of ` +
        `${formatDuration(maxLifetime)} in trustctl.toml`,
    );
  }
  const metadata = requestedMetadata(policy, request);
  const missing = requiredMetadata.filter((key) => !metadata.get(key));
  if (missing.length > 0) {
    throw new TrustError("policy", `trustctl.toml requires the metadata ${missing.join(", ")}`);
  }
  checkMetadata(metadata);
  return { node: request.node, expiresAt, metadata, profile: request.profile };
}

/** The lifetime for a request that names no expiry. */
export function standardLifetime(policy: Policy, { profile }: Request): number {
  const own = profile === undefined ? undefined : findProfile(policy, profile).lifetime;
  return own ?? policy.defaultLifetime ??
    Math.min(DEFAULT_LIFETIME, policy.maxLifetime ?? Infinity);
}

export function requestedMetadata(
  policy: Policy,
  { metadata, profile, isRenewal }: Request,
): Metadata {
  if (profile === undefined || isRenewal) return metadata;
  return new Map([...findProfile(policy, profile).metadata, ...metadata]);
}

export function gainsLittle(oldExpiry: number, { expiresAt }: Template, now: number): boolean {
  return (expiresAt - oldExpiry) / (expiresAt - now) < LEAST_GAIN;
}

function findProfile({ profiles = new Map() }: Policy, name: string): Profile {
  const profile = profiles.get(name);
  if (profile) return profile;
  const known = [...profiles.keys()].join(", ") || "none";
  throw new TrustError("policy", `no profile ${quote(name)} in trustctl.toml; it has: ${known}`);
}
