import { command } from "../../lib/cli/command.ts";
import { choice, pairs, text, toggle, withDefault } from "../../lib/cli/flags.ts";
import { table, type View } from "../../lib/cli/layout.ts";
import { at, dryRun, time, timeOfCheck, UNLOCK } from "../../lib/cli/shared_flags.ts";
import { usage } from "../../lib/errors.ts";
import { plural } from "../../lib/formats/text.ts";
import { currentTime, futureTime, toRfc3339 } from "../../lib/formats/time.ts";
import {
  canonicalPeerId,
  hasExpired,
  type Peer,
  ROLES,
} from "../../lib/interop/shurli/authorized_keys.ts";
import {
  addPeer,
  changePeer,
  listPeers,
  prunePeers,
  resolvePeerOrIdentity,
} from "../../lib/interop/shurli/peers.ts";
import { network } from "./shared.ts";

const PEER = { name: "PEER", brief: "A peer id, a public key in any form, or an identity.key" };
const IDENTITY = { network, passphraseFile: UNLOCK.passphraseFile };
const file = withDefault(text("FILE", "The file"), "authorized_keys");
const force = toggle("Allow it even for the last admin");

const PRUNE = "`trustctl shurli peer prune`";
const RELOAD = "A running Shurli admits a removed peer until it reads the file again: " +
  "run `shurli config reload` on a node, or restart a relay.";

export function peerView({ id, role, attributes, comment }: Peer): View {
  const others = [...attributes].filter(([key]) => key !== "role");
  return { peer_id: id, role, attributes: Object.fromEntries(others), comment };
}

export const list = command({
  brief: "List the authorized peers",
  examples: ["trustctl shurli peer list --file relay_authorized_keys"],
  flags: { file },
  run(flags, _, operator) {
    const listed = listPeers(flags.file, operator);
    const expired = listed.filter((peer) => hasExpired(peer, currentTime())).length;
    if (expired > 0) {
      operator.warn(`Shurli still admits ${plural(expired, "expired peer")}; run ${PRUNE}`);
    }
    const peers = listed.map(peerView);
    return { json: { peers }, lines: table(peers) };
  },
});

export const add = command({
  brief: "Authorize a peer",
  examples: ["trustctl shurli peer add identity.key --comment laptop --attr group=family"],
  args: [PEER],
  flags: {
    role: choice(ROLES, "Default: admin if the file has none, otherwise member"),
    attr: pairs("An attribute"),
    expires: time("When `peer prune` may remove it; Shurli itself does not enforce this"),
    comment: text("TEXT", "A comment, which Shurli uses as the peer's name"),
    file,
    ...IDENTITY,
  },
  async run(flags, [peer], operator) {
    const id = await resolvePeerOrIdentity(peer, flags.network, operator);
    const attributes = new Map(flags.attr);
    if (flags.expires) {
      attributes.set("expires", toRfc3339(futureTime(flags.expires, currentTime())));
    }
    const role = await addPeer(flags.file, id, { ...flags, attributes }, operator);
    if (attributes.has("expires")) {
      operator.warn(`Shurli does not enforce expires: it admits the peer until you run ${PRUNE}`);
    }
    operator.note(`Added as ${role}.`);
    return { json: { peer_id: id, role }, lines: [id] };
  },
});

export const rm = command({
  brief: "Remove a peer",
  examples: ["trustctl shurli peer rm $peer_id"],
  args: [PEER],
  flags: { force, file, ...IDENTITY },
  async run(flags, [peer], operator) {
    // No weak-key test here: a weak key is just what must be removable.
    const typed = flags.network === undefined ? canonicalPeerId(peer) : undefined;
    const id = typed ?? await resolvePeerOrIdentity(peer, flags.network, operator);
    await changePeer(flags.file, id, { force: flags.force }, operator);
    operator.note(RELOAD);
    return { json: { peer_id: id }, lines: [id] };
  },
});

export const role = command({
  brief: "Make a peer an admin or a member",
  examples: ["trustctl shurli peer role $peer_id admin"],
  args: [PEER, { name: "ROLE", brief: "admin or member" }],
  flags: { force, file, ...IDENTITY },
  async run(flags, [peer, name], operator) {
    const role = ROLES.find((known) => known === name);
    if (!role) throw usage("the role must be admin or member");
    const id = await resolvePeerOrIdentity(peer, flags.network, operator);
    await changePeer(flags.file, id, { role, force: flags.force }, operator);
    return { json: { peer_id: id, role }, lines: [id] };
  },
});

export const prune = command({
  brief: "Remove the peers whose expires has passed, and print their ids",
  details: "Shurli shows a peer's expires, and admits the peer for as long as it is in the file.",
  examples: ["trustctl shurli peer prune --file relay_authorized_keys"],
  flags: { dryRun, at, force, file },
  async run(flags, _, operator) {
    const due = await prunePeers(flags.file, { ...flags, now: timeOfCheck(flags.at) }, operator);
    const changed = due.length > 0 && !flags.dryRun;
    operator.note(
      `${flags.dryRun ? "Would remove" : "Removed"} ${plural(due.length, "expired peer")}.`,
    );
    if (changed) operator.note(RELOAD);
    return { json: { changed, removed: due.map(peerView) }, lines: due.map(({ id }) => id!) };
  },
});
