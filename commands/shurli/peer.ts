import { command } from "../../lib/cli/command.ts";
import { choice, pairs, text, toggle, withDefault } from "../../lib/cli/flags.ts";
import { table, type View } from "../../lib/cli/layout.ts";
import { time } from "../../lib/cli/shared_flags.ts";
import { usage } from "../../lib/errors.ts";
import { currentTime, formatTime } from "../../lib/formats/time.ts";
import { canonicalPeerId, type Peer, ROLES } from "../../lib/interop/shurli/authorized_keys.ts";
import { addPeer, changePeer, listPeers, resolvePeer } from "../../lib/interop/shurli/peers.ts";
import { futureTime } from "../../lib/trust/terms.ts";

const PEER = { name: "PEER", brief: "A peer id, or a public key in any form" };
const file = withDefault(text("FILE", "The file"), "authorized_keys");
const force = toggle("Allow it even for the last admin");

export function peerView({ id, role, attributes, comment }: Peer): View {
  const others = [...attributes].filter(([key]) => key !== "role");
  return { peer_id: id, role, attributes: Object.fromEntries(others), comment };
}

export const list = command({
  brief: "List the authorized peers",
  examples: ["trustctl shurli peer list --file relay_authorized_keys"],
  flags: { file },
  run(flags, _, operator) {
    const peers = listPeers(flags.file, operator).map(peerView);
    return { json: { peers }, lines: table(peers) };
  },
});

export const add = command({
  brief: "Authorize a peer",
  examples: ["trustctl shurli peer add node.pub --comment laptop --attr group=family"],
  args: [PEER],
  flags: {
    role: choice(ROLES, "Default: admin if the file has none, otherwise member"),
    attr: pairs("An attribute"),
    expires: time("When the relay stops admitting it"),
    comment: text("TEXT", "A comment, which Shurli uses as the peer's name"),
    file,
  },
  async run(flags, [peer], operator) {
    const id = await resolvePeer(peer);
    const attributes = new Map(flags.attr);
    if (flags.expires) {
      attributes.set("expires", formatTime(futureTime(flags.expires, currentTime())));
    }
    const role = await addPeer(flags.file, id, { ...flags, attributes }, operator);
    operator.note(`Added as ${role}.`);
    return { json: { peer_id: id, role }, lines: [id] };
  },
});

export const rm = command({
  brief: "Remove a peer",
  examples: ["trustctl shurli peer rm node.pub"],
  args: [PEER],
  flags: { force, file },
  async run(flags, [peer], operator) {
    // No weak-key test here: a weak key is just what must be removable.
    const id = canonicalPeerId(peer) ?? await resolvePeer(peer);
    await changePeer(flags.file, id, { force: flags.force }, operator);
    return { json: { peer_id: id }, lines: [id] };
  },
});

export const role = command({
  brief: "Make a peer an admin or a member",
  examples: ["trustctl shurli peer role node.pub admin"],
  args: [PEER, { name: "ROLE", brief: "admin or member" }],
  flags: { force, file },
  async run(flags, [peer, name], operator) {
    const role = ROLES.find((known) => known === name);
    if (!role) throw usage("the role must be admin or member");
    const id = await resolvePeer(peer);
    await changePeer(flags.file, id, { role, force: flags.force }, operator);
    return { json: { peer_id: id, role }, lines: [id] };
  },
});
