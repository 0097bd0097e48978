// Second factors from outside trustctl: a TOTP app, and a stand-in for ykman.
import { Buffer } from "node:buffer";
import { createHmac } from "node:crypto";
import { now } from "./sandbox.ts";

/** The code of `steps` time steps from now, for the secret in an otpauth:// URI. */
export function totpCode(uri, steps = 0) {
  const bits = [.../secret=(\w+)/.exec(uri)[1]]
    .map((letter) =>
      "ABCDEFGHIJKLMNOPQRSTUVWXYZ234567".indexOf(letter).toString(2).padStart(5, "0")
    );
  const secret = Buffer.from(bits.join("").match(/.{8}/g).map((byte) => parseInt(byte, 2)));
  const counter = Buffer.alloc(8);
  counter.writeBigUInt64BE(BigInt(Math.floor(now() / 30) + steps));
  const mac = createHmac("sha1", secret).update(counter).digest();
  return String((mac.readUInt32BE(mac[19] & 15) & 0x7fffffff) % 1e6).padStart(6, "0");
}

/** For tests about skew: waits, if need be, until the current time step has 20 seconds left. */
export async function earlyInStep() {
  while (now() % 30 > 10) await new Promise((resolve) => setTimeout(resolve, 500));
}

/**
 * Puts a `ykman` on the sandbox's PATH. Its arguments, output and messages are those of `otp
 * calculate` in yubikey-manager (b0dbb7f1); $YUBIKEY is the token's secret, "absent" or "untouched".
 * With $SECOND_YUBIKEY, that one has the serial 222 and the first has 111.
 */
export function installYkman(box) {
  box.write(
    "bin/ykman",
    `#!/bin/bash
echo "$* \${TRUSTCTL_PASSPHRASE-}" >> "${box.path("ykman.calls")}"
if [ "$1" = --device ]; then
  case "$2\${SECOND_YUBIKEY:++}" in
    111*) ;;
    222+) YUBIKEY=$SECOND_YUBIKEY ;;
    *) echo "ERROR: Failed connecting to a YubiKey with serial: $2." >&2
       echo "Make sure the application has the required permissions." >&2; exit 1 ;;
  esac
  shift 2
elif [ -n "$SECOND_YUBIKEY" ]; then
  echo "Multiple YubiKeys detected:" >&2
  printf -- "- YubiKey 5 NFC (5.4.3) [OTP+FIDO+CCID] Serial: %s\\n" 111 222 >&2
  echo "ERROR: Use --device SERIAL to specify which one to use." >&2; exit 1
fi
[ $# = 4 ] && [ "$1 $2" = "otp calculate" ] || { echo "Error: No such command." >&2; exit 2; }
[ "$YUBIKEY" != absent ] || { echo "ERROR: No YubiKey detected!" >&2; exit 1; }
[ "$3" = 2 ] || { echo "ERROR: Cannot perform challenge-response on an empty slot." >&2; exit 1; }
echo "Touch your YubiKey..." >&2
[ "$YUBIKEY" != untouched ] || exec sleep 100
printf "$(sed 's/../\\\\x&/g' <<< "$4")" | openssl dgst -sha1 -hmac "$YUBIKEY" -r | cut -c1-40
`,
    0o755,
  );
  box.env.PATH = `${box.path("bin")}:${box.env.PATH}`;
  box.env.YUBIKEY = "token one";
}

/** A PATH with the basic tools and no ykman, whatever this machine has installed. */
export async function pathWithoutYkman(box) {
  await box.sh("mkdir bare; ln -s $(command -v sh id) bare/");
  return { PATH: box.path("bare") };
}
