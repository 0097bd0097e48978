/** HMAC-SHA1 challenge-response on a YubiKey, through Yubico's own program. */
import { TrustError } from "../errors.ts";
import { hex } from "../formats/bytes.ts";
import type { YubikeySlot } from "../formats/sealed_key.ts";
import { splitLines } from "../formats/text.ts";
import type { Operator } from "../operator.ts";
import { spawnClean } from "../store/spawn.ts";

const TIMEOUT_SECONDS = 15;

export async function askYubikey(
  slot: YubikeySlot,
  challenge: Uint8Array,
  operator: Operator,
): Promise<Uint8Array> {
  const child = spawnClean("ykman", ["otp", "calculate", String(slot), hex.encode(challenge)]);
  if (!child) {
    const advice = "install yubikey-manager to use a YubiKey";
    throw new TrustError("ykman_missing", `ykman is not installed, or not on PATH; ${advice}`);
  }
  operator.note(`Asking the YubiKey (slot ${slot}); touch it if it blinks.`);
  const { success, stdout, stderr } = await outputInTime(child);
  const reply = new TextDecoder().decode(stdout).trim();
  if (success && /^[0-9a-f]{40}$/i.test(reply)) return hex.decode(reply);
  if (success) throw new TrustError("yubikey_failed", "ykman's answer is not 20 bytes of hex");
  const complaint = splitLines(new TextDecoder().decode(stderr).trim()).at(-1)!.slice(0, 200);
  if (/no yubikey/i.test(complaint)) {
    throw new TrustError("yubikey_missing", "no YubiKey was found; plug it in and try again");
  }
  throw new TrustError("yubikey_failed", `ykman failed on slot ${slot}: ${complaint}`);
}

async function outputInTime(child: Deno.ChildProcess): Promise<Deno.CommandOutput> {
  const expiry = Promise.withResolvers<undefined>();
  const timer = setTimeout(() => expiry.resolve(undefined), TIMEOUT_SECONDS * 1000);
  const output = await Promise.race([child.output(), expiry.promise]);
  clearTimeout(timer);
  if (output) return output;
  try {
    child.kill("SIGKILL");
  } catch {
    // It has exited, and something that it started holds its output open.
  }
  throw new TrustError(
    "yubikey_timeout",
    `the YubiKey timed out after ${TIMEOUT_SECONDS} s; try again, and touch it when it blinks`,
  );
}
