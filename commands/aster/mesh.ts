import { command } from "../../lib/cli/command.ts";
import { required, text, withDefault } from "../../lib/cli/flags.ts";
import { meshTopic, readSalt, replaceSalt } from "../../lib/interop/aster/mesh.ts";
import { resolveKey } from "../../lib/keys/files/argument.ts";

const root = text("KEY", "The root's public key, or its file");
const saltFile = withDefault(text("FILE", "The salt: 32 raw bytes"), "mesh_salt");

export const topic = command({
  brief: "Print the producer mesh's gossip topic",
  examples: ["trustctl aster topic --root root.pub --salt-file ~/.aster/mesh_salt"],
  flags: { root: required(root), saltFile },
  async run(flags) {
    const topic = meshTopic(await resolveKey(flags.root), readSalt(flags.saltFile));
    return { json: { topic }, lines: [topic] };
  },
});

export const rotateSalt = command({
  brief: "Write a new mesh salt, and keep the old one in backups/",
  details:
    "This moves the gossip topic and excludes nobody. With --root it prints the new topic, " +
    "and otherwise the salt's path.",
  examples: ["trustctl aster rotate-salt --salt-file ~/.aster/mesh_salt --root root.pub"],
  flags: { root, saltFile },
  async run({ root, saltFile: path }, _, operator) {
    const rootKey = root && await resolveKey(root);
    const { salt, backup = null } = await replaceSalt(path, operator);
    operator.note(backup ? `The old salt is in ${backup}.` : `There was no ${path}, so it is new.`);
    operator.warn(
      "a new salt excludes nobody: Aster hands it to whoever shows a producer's credential. " +
        "Only that credential's expiry, or a new root key, ends access",
    );
    const topic = rootKey ? meshTopic(rootKey, salt) : null;
    return { json: { path, backup, topic }, lines: [topic ?? path] };
  },
});
