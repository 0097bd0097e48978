/** HMAC-SHA1 challenge-response on a YubiKey, through Yubico's own program. */
import { TrustError } from "../errors.ts";
import { hex } from "../formats/bytes.ts";
import type { YubikeySlot } from "../formats/sealed_key.ts";
import { splitLines } from "../formats/text.ts";
import type { Operator } from "../operator.ts";

const TIMEOUT_SECONDS = 15;

export async function askYubikey(
  slot: YubikeySlot,
  challenge: Uint8Array,
  operator: Operator,
): Promise<Uint8Array> {
  const child = spawn(["otp", "calculate", String(slot), hex.encode(challenge)]);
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

function spawn(args: string[]): Deno.ChildProcess {
  // Passphrases stay here. Deno refuses to start a program with loader variables set.
  const env = Object.entries(Deno.env.toObject())
    .filter(([name]) => !/^(TRUSTCTL|LD|DYLD)_/.test(name));
  try {
    return new Deno.Command("ykman", {
      args,
      clearEnv: true,
      env: Object.fromEntries(env),
      stdin: "null",
      stdout: "piped",
      stderr: "piped",
    }).spawn();
  } catch {
    throw new TrustError(
      "ykman_missing",
      "ykman is not installed, or not on PATH; install yubikey-manager to use a YubiKey",
    );
  }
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
