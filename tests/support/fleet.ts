// A CA in ca/, nodes in folders of their own names, and fleet.csv to list them.
import { keyOf } from "./wire.ts";

export const APPLY = "ca apply fleet.csv --dir ca --bundle cluster.bundle";
export const ACTIONS = ["added", "updated", "renewed", "unchanged", "absent", "revoked"];

/** Returns the keys by name. */
export function makeNodes(box, names) {
  return Object.fromEntries(names.map((name, index) => {
    const key = keyOf(100 + index);
    box.write(`${name}/node.key`, key.seed);
    box.write(`${name}/node.pub`, key.pub);
    return [name, key];
  }));
}

/** `cells` gives a node's `expires,role`. */
export function listNodes(box, nodes, cells = {}) {
  const rows = Object.entries(nodes).map(([name, { id }]) =>
    `${id},${name},${cells[name] ?? ",edge"}\n`
  );
  box.write("fleet.csv", `node_id,name,expires,role\n${rows.join("")}`);
}

/** The names under each word of a plan that has any. */
export function namesIn(plan) {
  const words = ACTIONS.filter((action) => plan[action].length > 0);
  return Object.fromEntries(words.map((action) => [action, plan[action].map(({ name }) => name)]));
}

export async function runningFleet(box, names, initFlags = "") {
  const nodes = makeNodes(box, names);
  const ca = await box.ok(`ca init --dir ca ${initFlags}`.trim());
  listNodes(box, nodes);
  await box.ok(APPLY);
  for (const name of names) await box.ok(`node install cluster.bundle --keys ${name} --ca ${ca}`);
  return { ca, nodes };
}
