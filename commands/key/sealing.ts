import { keyView } from "../views.ts";
import { command } from "../../lib/cli/command.ts";
import { required, text, toggle } from "../../lib/cli/flags.ts";
import { PROTECTION, refuseFlags, sealOptions, UNLOCK } from "../../lib/cli/shared_flags.ts";
import { usage } from "../../lib/errors.ts";
import { openKey, refuseToken } from "../../lib/keys/custody/private_key.ts";
import { reseal } from "../../lib/keys/custody/reseal.ts";
import { checkKeyOutput } from "../../lib/keys/files/outputs.ts";
import { readKeyMaterial } from "../../lib/keys/files/read.ts";
import { isStdout } from "../../lib/store/paths.ts";
import { writePrivateKey } from "./forms.ts";
import { finishInterruptedRotation, forceKey } from "./pair.ts";

const SEALED = { name: "FILE", brief: "The sealed key" };

export const seal = command({
  brief: "Encrypt a private key file in place",
  details: "No plain copy is kept, so make a paper backup first with `key backup`.",
  examples: ["trustctl key seal ca.key", "trustctl key seal ca.key --totp --yubikey 2"],
  args: [{ name: "FILE", brief: "The private key" }],
  flags: PROTECTION,
  async run(flags, [path], operator) {
    await finishInterruptedRotation(path, operator);
    const key = await reseal(path, false, sealOptions(flags), operator);
    operator.note("Sealed. The disk may still hold the blocks of the plain key.");
    return { json: { ...keyView(key), path }, lines: [path] };
  },
});

export const unseal = command({
  brief: "Write the plain key that a sealed file holds",
  details: "Only other programs need this: every trustctl command takes a sealed key as it is.",
  examples: ["trustctl key unseal node.key --out /run/node/node.key"],
  args: [SEALED],
  flags: {
    out: required(text("FILE", "Where to write the 32-byte seed")),
    force: forceKey,
    ...UNLOCK,
  },
  async run({ out, force }, [path], operator) {
    refuseToken(path);
    const material = readKeyMaterial(path);
    if (material.type !== "sealed" && material.type !== "shurli") {
      throw usage(`${path} is not sealed`);
    }
    if (!isStdout(out)) await checkKeyOutput({ path: out, force }, material.publicKey);
    const { pair } = await openKey(path, operator, material);
    return await writePrivateKey({ path: out, force }, pair, "raw", operator);
  },
});

export const passwd = command({
  brief: "Change a sealed key's passphrase, costs or second factors",
  details: "What is not named stays as it is. Older copies of the file still open the old way.",
  examples: [
    "trustctl key passwd ca.key",
    "trustctl key passwd ca.key --passphrase-file old.txt --new-passphrase-file new.txt",
  ],
  args: [SEALED],
  flags: {
    ...PROTECTION,
    dropTotp: toggle("Stop requiring a one-time code"),
    dropYubikey: toggle("Stop requiring the YubiKey"),
  },
  async run(flags, [path], operator) {
    const { dropTotp, dropYubikey, totp, yubikey } = flags;
    refuseFlags(
      { totp: dropTotp && totp, yubikey: dropYubikey && yubikey },
      "contradicts its --drop flag",
    );
    const changes = { ...sealOptions(flags), ...dropTotp && { totp: false }, dropYubikey };
    await finishInterruptedRotation(path, operator);
    const key = await reseal(path, true, changes, operator);
    return { json: { ...keyView(key), path }, lines: [path] };
  },
});
