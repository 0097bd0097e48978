import { command } from "../../lib/cli/command.ts";
import { required, text } from "../../lib/cli/flags.ts";
import { keys, UNLOCK } from "../../lib/cli/shared_flags.ts";
import { acceptChain } from "../../lib/node/accept_chain.ts";
import { ownKeyPath } from "../../lib/node/key_pair.ts";
import { rotateKey } from "../../lib/node/rotate_key.ts";
import { dirname } from "../../lib/store/paths.ts";
import { keyRotationView } from "../views.ts";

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

export const accept = command({
  brief: "On a node, move the trusted key forward along a chain",
  details: "The key becomes the chain's root, or else its newest key. " +
    "It keeps the chain as rotations.bin beside the key, and never moves backwards.",
  examples: ["trustctl rotate accept /media/stick/rotations.bin --ca /etc/cluster/ca.pub"],
  args: [{ name: "CHAIN", brief: "The CA's rotations.bin" }],
  flags: { ca: required(text("FILE", "The trusted key, which is rewritten")) },
  async run({ ca }, [chain], operator) {
    const { oldKey, newKey, rotations } = await acceptChain(chain, ca, operator);
    const changed = oldKey !== newKey;
    operator.note(
      changed
        ? `Updated ${ca}; it needs the crl.bin that the new key signed.`
        : `${ca} is that key already.`,
    );
    return {
      json: { old_id: oldKey, new_id: newKey, changed, sequence: rotations },
      lines: [newKey],
    };
  },
});
