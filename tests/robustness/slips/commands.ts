// The operator's commands. Each gives its words, and what the operator asks to be signed by it:
//   certifies  [node, role] pairs, which end within `days`
//   repeats    any pair that was certified before; "reissue" also keeps its end
//   revokes    nodes
//   rotates    one more record in the chain
import { keyOf, signed, varint } from "../../support/wire.ts";
import { NODES, SUCCESSORS, twinOf } from "./histories.ts";
import { readChain } from "./read.ts";

const when = (condition, ...words) => condition ? words : [];

/** The flag that names the root of this copy, as far as its rotations.bin tells. */
function rootOf({ box }, copy) {
  const path = `${copy}/rotations.bin`;
  const root = box.exists(path) && readChain(box.read(path)).at(-1)?.root;
  return when(root, "--root", box.path(`roots/${root}.key`));
}

export function newRoot(world) {
  const { id, seed } = keyOf(100 + world.roots.size);
  world.roots.add(id);
  world.box.write(`roots/${id}.key`, seed);
  return world.box.path(`roots/${id}.key`);
}

export const COMMANDS = {
  sign: ({ box }, _, { node, role, days }) => ({
    words: [
      "ca",
      "sign",
      NODES[node].id,
      "--meta",
      `role=${role}`,
      "--expires",
      `${days}d`,
      "--out",
      box.path("out/node-cert.bin"),
    ],
    certifies: [[NODES[node].id, role]],
    days,
  }),

  revoke: (_world, _, { node }) => ({
    words: ["ca", "revoke", NODES[node].id],
    revokes: [NODES[node].id],
  }),

  renew: ({ box }) => ({
    words: ["ca", "renew", "--expiring", "9y", "--expires", "300d", "--out-dir", box.path("out")],
    repeats: "renew",
    days: 300,
  }),

  succeed(world, _, { node }) {
    const [old, next] = [NODES[node], SUCCESSORS[node]];
    world.box.write("rotation.bin", signed("n", [old.pub, next.pub, varint(world.now)], old, next));
    const roles = world.judge.certified.filter(({ node }) => node === old.id).map(({ role }) =>
      role
    );
    return {
      words: [
        "ca",
        "sign",
        world.box.path("rotation.bin"),
        "--out",
        world.box.path("out/node-cert.bin"),
      ],
      certifies: roles.map((role) => [next.id, role]),
      days: 365,
      revokes: [old.id],
    };
  },

  rotate: (world, copy, { grace, reissue }) => ({
    words: [
      "rotate",
      "ca",
      "--grace",
      grace,
      ...rootOf(world, copy),
      ...when(reissue, "--reissue", world.box.path("out")),
    ],
    repeats: reissue ? "reissue" : undefined,
    rotates: true,
  }),

  build({ box }, copy, { merge }) {
    const path = `${{ own: copy, twin: twinOf(copy), stick: "stick" }[merge]}/crl.bin`;
    return { words: ["crl", "build", ...when(box.exists(path), box.path(path))] };
  },

  export: ({ box }, _, { force }) => ({
    words: ["ca", "export", "--out-dir", box.path("stick"), ...when(force, "--force")],
    signsNothing: true,
  }),

  verify: ({ box }) => ({ words: ["verify", box.path("issued")], signsNothing: true }),

  apply({ box, judge }, copy, { rows, role, prune }) {
    const certifies = rows.map((node) => [NODES[node].id, role])
      .filter(([id]) => !judge.revoked.has(id));
    box.write("fleet.csv", ["node_id,role", ...certifies.map((row) => row.join())].join("\n"));
    const unlisted = [...NODES, ...SUCCESSORS].map(({ id }) => id).filter((id) =>
      !certifies.flat().includes(id)
    );
    return {
      words: [
        "ca",
        "apply",
        box.path("fleet.csv"),
        "--bundle",
        box.path(`carried/${copy}.bundle`),
        ...when(prune, "--prune", "--max-revoke", "2"),
      ],
      certifies,
      days: 365,
      revokes: prune ? unlisted : [],
    };
  },

  /** To a stick that both copies share, and for the node to a file of its own. */
  bundle: ({ box }, _, { force }) => ({
    words: [
      "ca",
      "export",
      "--bundle",
      box.path(force ? "carried/shared.bundle" : "out/new.bundle"),
      ...when(force, "--force"),
    ],
    signsNothing: true,
  }),

  install({ box, bundles, firstKey }, _, { pick, isRecent }) {
    const offered = bundles.at(isRecent ? -1 : pick % bundles.length);
    const isFirst = !box.exists("node/installed.bundle");
    return {
      words: [
        "node",
        "install",
        box.path(offered),
        "--keys",
        box.path("node"),
        ...when(isFirst, "--ca", firstKey),
      ],
      offered,
      signsNothing: true,
    };
  },

  root: (world, copy) => ({
    words: ["rotate", "root", "--new-root", newRoot(world), ...rootOf(world, copy)],
    rotates: true,
  }),

  disown(world, copy, { isKeyLost }) {
    const root = rootOf(world, copy);
    if (root.length === 0) return COMMANDS.root(world, copy);
    if (isKeyLost && world.box.exists(`${copy}/ca.key`)) world.box.remove(`${copy}/ca.key`);
    return { words: ["rotate", "ca", "--grace", "0", ...root], rotates: true };
  },
};
