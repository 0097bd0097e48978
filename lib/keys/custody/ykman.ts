/** HMAC-SHA1 challenge-response on a YubiKey, through Yubico's own program. */
import { TrustError, usage } from "../../errors.ts";
import { hex } from "../../formats/bytes.ts";
import { splitLines } from "../../formats/text.ts";
import type { YubikeySlot } from "../forms/sealed_key.ts";
import type { Operator } from "../../operator.ts";
import { runWithTimeout } from "../../store/spawn.ts";

const TIMEOUT_SECONDS = 15;
const SERIAL_VARIABLE = "TRUSTCTL_YUBIKEY_SERIAL";

export async function askYubikey(
  slot: YubikeySlot,
  challenge: Uint8Array,
  operator: Operator,
): Promise<Uint8Array> {
  const args = [...chosenDevice(), "otp", "calculate", String(slot), hex.encode(challenge)];
  operator.note(`Asking the YubiKey (slot ${slot}); touch it if it blinks.`);
  const output = await runWithTimeout("ykman", args, { seconds: TIMEOUT_SECONDS });
  if (output === "missing") {
    const advice = "install yubikey-manager to use a YubiKey";
    throw new TrustError("ykman_missing", `ykman is not installed, or not on PATH; ${advice}`);
  }
  if (output === "timeout") {
    throw new TrustError(
      "yubikey_timeout",
      `the YubiKey timed out after ${TIMEOUT_SECONDS} s; try again, and touch it when it blinks`,
    );
  }
  if (!output.success) throw failure(slot, new TextDecoder().decode(output.stderr));
  const reply = new TextDecoder().decode(output.stdout).trim();
  if (/^[0-9a-f]{40}$/i.test(reply)) return hex.decode(reply);
  throw new TrustError("yubikey_failed", "ykman's answer is not 20 bytes of hex");
}

function chosenDevice(): string[] {
  const serial = Deno.env.get(SERIAL_VARIABLE)?.trim();
  if (!serial) return [];
  if (/^\d+$/.test(serial)) return ["--device", serial];
  throw usage(`${SERIAL_VARIABLE} must be a number that \`ykman list --serials\` prints`);
}

function failure(slot: YubikeySlot, stderr: string): TrustError {
  if (/multiple yubikeys/i.test(stderr)) {
    const serials = stderr.match(/(?<=Serial: )\d+/g)?.join(", ") ?? "see `ykman list --serials`";
    return new TrustError(
      "yubikey_failed",
      `several YubiKeys are connected (${serials}); set ${SERIAL_VARIABLE} to the one to use`,
    );
  }
  const cause = causeIn(stderr);
  if (/no yubikey/i.test(cause)) {
    return new TrustError("yubikey_missing", "no YubiKey was found; plug it in and try again");
  }
  return new TrustError("yubikey_failed", `ykman failed on slot ${slot}: ${cause}`);
}

/** ykman gives the cause and then advice, except that a Python traceback ends with its cause. */
function causeIn(stderr: string): string {
  const lines = splitLines(stderr).map((line) => line.trim()).filter((line) => line !== "");
  const start = stderr.includes("Traceback (most recent call last)")
    ? -1
    : lines.findLastIndex((line) => /^error:/i.test(line));
  const cause = lines.slice(start).join(" ").replace(/^error: */i, "");
  return cause.slice(0, 300) || "it gave no reason";
}
