/** JavaScript callers have no types, and a wrong argument must never turn a check off. */
import { KEY_BYTES, type PublicKey } from "../crypto/ed25519.ts";
import { malformed, TrustError, usage } from "../errors.ts";
import { hex } from "../formats/bytes.ts";
import type { Metadata } from "../formats/metadata.ts";

function tagOf(value: unknown): string {
  // Unlike instanceof, this holds for a value from another realm, such as a test runner's.
  return Object.prototype.toString.call(value).slice("[object ".length, -1);
}

export function asOptions(value: unknown): Record<string, unknown> {
  if (tagOf(value) === "Object") return value as Record<string, unknown>;
  throw usage("the options must be an object");
}

/** A copy, so that what was checked cannot change afterwards. */
export function asBytes(
  name: string,
  value: unknown,
  reason: "usage" | "malformed" = "usage",
): Uint8Array {
  if (tagOf(value) === "Uint8Array") return new Uint8Array(value as Uint8Array);
  throw new TrustError(reason, `${name} must be a Uint8Array`);
}

export function asKey(key: unknown): PublicKey {
  if (typeof key === "string" && /^[0-9a-f]{64}$/i.test(key)) return key.toLowerCase();
  const bytes = tagOf(key) === "Uint8Array" ? asBytes("a key", key) : undefined;
  if (bytes?.length === KEY_BYTES) return hex.encode(bytes);
  throw malformed("a public key is 32 bytes or 64 hex digits");
}

export function asTime(now: unknown): number {
  if (typeof now === "number" && Number.isFinite(now) && now >= 0) return now;
  throw usage("now must be a number of Unix seconds; leave it out for the present");
}

export function asRequirements(value: unknown): Metadata {
  // A class's getters, and whatever an object inherits, are not among its entries.
  const parent = tagOf(value) === "Object" ? Object.getPrototypeOf(value) : undefined;
  const isPlain = parent === null || parent && Object.getPrototypeOf(parent) === null;
  const entries = tagOf(value) === "Map"
    ? [...value as Map<unknown, unknown>]
    : isPlain && Object.entries(value as object);
  if (
    entries && entries.every((pair: unknown[]) => pair.every((item) => typeof item === "string"))
  ) {
    return new Map(entries as [string, string][]);
  }
  throw usage("require must be a plain object or a Map, with a string for every value");
}
