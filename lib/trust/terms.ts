/** What a certificate may say, given what was asked for and the CA's policy. */
import type { PublicKey } from "../crypto/ed25519.ts";
import { TrustError } from "../errors.ts";
import { checkMetadata, type Metadata } from "../formats/metadata.ts";
import type { Policy, Profile } from "../formats/policy.ts";
import { quote } from "../formats/text.ts";
import { DAY, formatDuration, formatTime, type When } from "../formats/time.ts";

const DEFAULT_LIFETIME = 365 * DAY;
/** A renewal that adds less than this part of a lifetime is a repeat of the last one. */
const LEAST_GAIN = 0.01;

export interface Wish {
  readonly node: PublicKey;
  readonly metadata: Metadata;
  readonly expires?: When;
  readonly profile?: string;
  /** The metadata is complete already, so the profile gives only its lifetime. */
  readonly isRenewal?: boolean;
}

export interface Terms {
  readonly node: PublicKey;
  readonly expiresAt: number;
  readonly metadata: Metadata;
  readonly profile?: string;
}

export function futureTime(when: When, now: number): number {
  const time = when(now);
  if (time > now) return time;
  throw new TrustError(
    "expired",
    `${formatTime(time)} is in the past (the clock says ${formatTime(now)}); give a later time`,
  );
}

export function settleTerms(policy: Policy, wish: Wish, now: number): Terms {
  const { maxLifetime = Infinity, requiredMetadata = [] } = policy;
  const profile = wish.profile === undefined ? undefined : findProfile(policy, wish.profile);
  const expiresAt = wish.expires ? futureTime(wish.expires, now) : now +
    (profile?.lifetime ?? policy.defaultLifetime ?? Math.min(DEFAULT_LIFETIME, maxLifetime));
  if (expiresAt - now > maxLifetime) {
    throw new TrustError(
      "policy",
      `a lifetime of ${formatDuration(expiresAt - now)} is above the max_lifetime of ` +
        `${formatDuration(maxLifetime)} in trustctl.toml`,
    );
  }
  const metadata = wishedMetadata(policy, wish);
  const missing = requiredMetadata.filter((key) => !metadata.get(key));
  if (missing.length > 0) {
    throw new TrustError("policy", `trustctl.toml requires the metadata ${missing.join(", ")}`);
  }
  checkMetadata(metadata);
  return { node: wish.node, expiresAt, metadata, profile: wish.profile };
}

export function wishedMetadata(policy: Policy, { metadata, profile, isRenewal }: Wish): Metadata {
  if (profile === undefined || isRenewal) return metadata;
  return new Map([...findProfile(policy, profile).metadata, ...metadata]);
}

export function gainsLittle(oldExpiry: number, { expiresAt }: Terms, now: number): boolean {
  return (expiresAt - oldExpiry) / (expiresAt - now) < LEAST_GAIN;
}

function findProfile({ profiles = new Map() }: Policy, name: string): Profile {
  const profile = profiles.get(name);
  if (profile) return profile;
  const known = [...profiles.keys()].join(", ") || "none";
  throw new TrustError("policy", `no profile ${quote(name)} in trustctl.toml; it has: ${known}`);
}
