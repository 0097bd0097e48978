import assert from "node:assert/strict";
import { installYkman } from "../support/factors.ts";
import { PASSPHRASE, test } from "../support/sandbox.ts";
import { CA } from "../support/wire.ts";

const UNSEAL = "key unseal sealed-yubikey.key --out plain.key";

test("one of several YubiKeys is chosen by its serial number", async (box) => {
  box.load("v1");
  installYkman(box);
  const two = { ...PASSPHRASE, YUBIKEY: "token two", SECOND_YUBIKEY: "token one" };
  const serial = (value) => ({ env: { ...two, TRUSTCTL_YUBIKEY_SERIAL: value } });
  const several = await box.refuses("yubikey_failed", UNSEAL, { env: two });
  assert.match(several.message, /\(111, 222\); set TRUSTCTL_YUBIKEY_SERIAL/);
  const absent = await box.refuses("yubikey_failed", UNSEAL, serial("333"));
  assert.match(absent.message, /Failed connecting to a YubiKey with serial: 333/);
  await box.refuses("bad_passphrase", UNSEAL, serial("111"));
  await box.rejects("usage", UNSEAL, serial("--help"));
  await box.ok(UNSEAL, serial("222"));
  assert.deepEqual(box.read("plain.key"), CA.seed);
}, { needs: ["openssl"] });

test("the line of ykman's that holds the cause is kept", async (box) => {
  box.load("v1");
  installYkman(box);
  box.write("bin/ykman", '#!/bin/sh\nprintf "$COMPLAINT" >&2; exit 1\n', 0o755);
  const cases = [
    [
      "WARNING: PC/SC not available.\nERROR: Command requires one of the following USB interfaces " +
      "to be enabled: 'OTP'.\n\nUse 'ykman config usb' to set the enabled USB interfaces.\n",
      /slot 2: Command requires .* 'OTP'\. Use 'ykman config usb'/,
    ],
    [
      "ERROR: An unexpected error has occurredTraceback (most recent call last):\n" +
      '  File "hid.py", line 1\nPermissionError: [Errno 13] Permission denied\n',
      /slot 2: PermissionError: \[Errno 13\]/,
    ],
    [
      "Error: Multiple YubiKeys detected. Use --device SERIAL to specify which one to use.\n",
      /ykman list --serials.*TRUSTCTL_YUBIKEY_SERIAL/,
    ],
    ["", /no reason/],
  ];
  for (const [COMPLAINT, cause] of cases) {
    const env = { ...PASSPHRASE, COMPLAINT };
    assert.match((await box.refuses("yubikey_failed", UNSEAL, { env })).message, cause);
  }
});
