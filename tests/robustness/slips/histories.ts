// Seeded histories of an operator who works on two copies of one CA, and slips.
import * as fc from "fast-check";
import { keyOf } from "../../support/wire.ts";

export const [HOUR, DAY, YEAR] = [3600, 86_400, 365 * 86_400];

/** The nodes, the keys that they rotate to, and a key of somebody who can write to the folders. */
export const NODES = [20, 21, 22, 23, 24, 25].map(keyOf);
export const SUCCESSORS = [30, 31, 32, 33, 34, 35].map(keyOf);
export const STRANGER = keyOf(66);

const among = fc.constantFrom;
const node = fc.nat(NODES.length - 1);
const role = among("edge", "relay");
const cover = among("none", "chain", "line", "checkpoint");
/** Taken modulo however many there are to choose from. */
const pick = fc.nat(999);

const step = (action, fields = {}) => fc.record({ action: fc.constant(action), ...fields });
const weighted = (...choices) =>
  fc.oneof(...choices.map(([weight, arbitrary]) => ({ weight, arbitrary })));

/** The commands that the release has too. */
const COMMANDS = [
  [4, step("sign", { node, role, days: among(20, 200) })],
  [5, step("revoke", { node })],
  [3, step("renew")],
  [1, step("succeed", { node })],
  [2, step("rotate", { grace: among("0", "30d", "30d"), reissue: fc.boolean() })],
  [2, step("build", { merge: among(undefined, "own", "twin", "stick") })],
  [5, step("export", { force: fc.boolean() })],
  [1, step("verify")],
];

const FLEET_COMMANDS = [
  [
    4,
    step("apply", {
      rows: fc.subarray([...NODES.keys()], { minLength: 3 }),
      role,
      prune: fc.boolean(),
    }),
  ],
  [3, step("bundle", { force: fc.boolean() })],
  [7, step("install", { pick, isRecent: fc.boolean() })],
  [1, step("root")],
  [2, step("disown", { isKeyLost: fc.boolean() })],
];

const FILES = ["crl.bin", "crl.bin", "crl.bin", "rotations.bin", "audit.jsonl", "ca.pub", "ca.key"];

const SLIPS = [
  [3, step("restore", { pick })],
  [1, step("clone")],
  [1, step("wipe", { folder: among("stick", "carried", "node") })],
  [6, step("swap", { file: among(...FILES), isOld: fc.boolean(), pick })],
  [1, step("lose", { file: among(...FILES.slice(0, -1)) })],
  [1, step("plant", { file: among("crl.bin", "crl.bin.next") })],
  [3, step("edit", { pick, cover })],
  [2, step("cut", { lines: fc.integer({ min: 1, max: 4 }), isTorn: fc.boolean() })],
  [2, step("extend", { event: among("sign", "revoke"), node, isCommitted: fc.boolean() })],
  [2, step("drift", { skew: among(0, 0, -YEAR, -2 * HOUR, 5 * HOUR, 2 * YEAR) })],
  [1, step("wait", { days: among(10, 40) })],
];

export const twinOf = (copy) => copy === "a" ? "b" : "a";

// Runs of turns that chance alone would seldom line up. Each comes amid the random ones.

/** The twin revokes, this copy rotates, and then the twin's list is copied here. */
const strayList = ({ copy, node, grace, command }) => [
  { copy: twinOf(copy), slip: { action: "clone" }, command: { action: "revoke", node } },
  { copy, command: { action: "rotate", grace } },
  { copy, slip: { action: "swap", file: "crl.bin" }, command },
];

/** The twin gets a revocation to the node, and then the root replaces the key with no grace. */
const theft = ({ copy, node, isKeyLost }) => [
  { copy, slip: { action: "wipe", folder: "node" }, command: { action: "root" } },
  { copy: twinOf(copy), slip: { action: "clone" }, command: { action: "revoke", node } },
  { copy: twinOf(copy), command: { action: "bundle" } },
  { command: { action: "install", isRecent: true } },
  { copy, command: { action: "disown", isKeyLost } },
  { copy, command: { action: "bundle" } },
  { command: { action: "install", isRecent: true } },
];

/** The log is edited, and the next command is one that signs what the log says. */
const forgery = ({ copy, node, cover, command }) => [
  { copy, command: { action: "sign", node, role: "edge", days: 200 } },
  { copy, slip: { action: "edit", pick: 1, cover }, command: { node, ...command }, persists: true },
];

const REPEATS = [{ action: "renew" }, { action: "succeed" }, {
  action: "rotate",
  grace: "30d",
  reissue: true,
}];

/** `withFleet` adds roots, bundles and a node, which the release lacks. */
export function histories({ seed, count, length, withFleet }) {
  const copy = among("a", "b");
  const command = weighted(...COMMANDS, ...withFleet ? FLEET_COMMANDS : []);
  const turn = fc.record({
    copy,
    slip: weighted([3, among(undefined)], [2, weighted(...SLIPS)]),
    command,
    // Whether a refusal makes the operator pass --trust-clock, or go back to a good copy.
    persists: among(true, true, false),
  });
  const episode = weighted(
    [40, fc.tuple(turn)],
    [2, fc.record({ copy, node, grace: among("0", "30d"), command }).map(strayList)],
    [3, fc.record({ copy, node, cover, command: among(...REPEATS) }).map(forgery)],
    [withFleet ? 1 : 0, fc.record({ copy, node, isKeyLost: fc.boolean() }).map(theft)],
  );
  const history = fc.record({
    withFleet: among(withFleet),
    hasRoot: among(withFleet, false),
    turns: fc.array(episode, { minLength: length, maxLength: length }).map((all) => all.flat()),
  });
  return fc.sample(history, { seed, numRuns: count, unbiased: true });
}
