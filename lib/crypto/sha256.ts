import { sha256 } from "@noble/hashes/sha2.js";
import { hex } from "@scure/base";
import type { PublicKey } from "./ed25519.ts";

export { sha256 };

export function sha256Hex(bytes: Uint8Array): string {
  return hex.encode(sha256(bytes));
}

/** The same hash in native code, which wins on long input and in a process that has just started. */
export async function digest(bytes: Uint8Array): Promise<string> {
  return hex.encode(new Uint8Array(await crypto.subtle.digest("SHA-256", bytes as BufferSource)));
}

export function fingerprint(key: PublicKey): string {
  return sha256Hex(hex.decode(key));
}
