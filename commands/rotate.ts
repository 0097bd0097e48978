import { rotateCa } from "../lib/ca/rotate.ts";
import { command } from "../lib/cli/command.ts";
import { required, text, withDefault } from "../lib/cli/flags.ts";
import { dir, force, keys, time, UNLOCK } from "../lib/cli/shared_flags.ts";
import { plural } from "../lib/formats/text.ts";
import { formatTime } from "../lib/formats/time.ts";
import { acceptChain } from "../lib/node/accept_chain.ts";
import { ownKeyPath } from "../lib/node/key_pair.ts";
import { rotateKey } from "../lib/node/rotate_key.ts";
import { dirname } from "../lib/store/paths.ts";
import { caRotationView, deliveredView, keyRotationView } from "./views.ts";

export const key = command({
  brief: "Replace this node's key, and print the new id",
  details:
    "The old pair goes to backups/. rotation.bin, signed by both keys, is for `ca sign` and " +
    "`pin apply`. A sealed key stays sealed, with the same passphrase.",
  examples: ["trustctl rotate key --keys data/keys"],
  flags: { keys, ...UNLOCK },
  async run(flags, _, operator) {
    const rotated = await rotateKey(dirname(ownKeyPath(flags.keys)), operator);
    const { endorsement, backup = null, newKey } = rotated;
    if (backup) operator.note(`The old pair is in ${backup}.`);
    operator.note(`Carry ${endorsement} to the CA, or to the peers that pin this node.`);
    return { json: { ...keyRotationView(rotated), endorsement, backup }, lines: [newKey] };
  },
});

export const ca = command({
  brief: "Replace the CA's key, and print the new one",
  details: "The old key endorses the new one in rotations.bin and goes to backups/. Revocations " +
    "and the log carry over. A sealed key stays sealed, with the same passphrase.",
  examples: ["trustctl rotate ca", "trustctl rotate ca --grace 0 --reissue certs"],
  flags: {
    grace: withDefault(
      time("How long the old key's certificates still hold; 0 ends them now"),
      "30d",
    ),
    reissue: text("DIR", "Re-sign every valid certificate into this folder"),
    force,
    dir,
    ...UNLOCK,
  },
  async run({ grace, reissue: directory, force, dir }, _, operator) {
    const reissue = directory === undefined ? undefined : { directory, force };
    const rotated = await rotateCa(dir, { grace, reissue }, operator);
    const { backup, sealed, reissued } = rotated;
    operator.note(
      `The old key is in ${backup}; its certificates end by ${formatTime(rotated.oldValidUntil)}.`,
    );
    if (reissue) {
      operator.note(`Re-signed ${plural(reissued.length, "certificate")} into ${directory}.`);
    }
    operator.note(
      "Back the new key up, then carry rotations.bin and crl.bin to the nodes together.",
    );
    return {
      json: { ...caRotationView(rotated), backup, sealed, reissued: deliveredView(reissued) },
      lines: [rotated.newKey],
    };
  },
});

export const accept = command({
  brief: "On a node, move the trusted CA key to a chain's newest",
  details: "It keeps the chain as rotations.bin beside the key, and never moves backwards.",
  examples: ["trustctl rotate accept /media/stick/rotations.bin --ca /etc/cluster/ca.pub"],
  args: [{ name: "CHAIN", brief: "The CA's rotations.bin" }],
  flags: { ca: required(text("FILE", "The trusted CA key, which is rewritten")) },
  async run({ ca }, [chain], operator) {
    const { oldKey, newKey, rotations } = await acceptChain(chain, ca, operator);
    const changed = oldKey !== newKey;
    operator.note(
      changed
        ? `Updated ${ca}; it needs the crl.bin that the new key signed.`
        : `${ca} is the newest key already.`,
    );
    return {
      json: { old_id: oldKey, new_id: newKey, changed, sequence: rotations },
      lines: [newKey],
    };
  },
});
