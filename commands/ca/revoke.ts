import { revokeNodes, type RevokeRequest, revokeRequests } from "../../lib/ca/revoke/revoke.ts";
import { readKnownNode } from "../../lib/ca/state/identify.ts";
import { command } from "../../lib/cli/command.ts";
import { choice, text, withDefault } from "../../lib/cli/flags.ts";
import { checkOut, writeOut } from "../../lib/cli/out_file.ts";
import { dryRun, force, refuseFlags, SIGNING } from "../../lib/cli/shared_flags.ts";
import { usage } from "../../lib/errors.ts";
import { REVOCATION_REASONS } from "../../lib/formats/revocation.ts";
import { plural } from "../../lib/formats/text.ts";
import { KNOWN_NODE, revocationView } from "../views.ts";
import { INVENTORY, readInventory } from "./inventory.ts";
import { tlsView } from "./plan_views.ts";

export const revoke = command({
  brief: "Revoke node keys for good, and rewrite crl.bin",
  details: "Revoking a key twice is harmless. A node learns of it only from a new bundle.",
  examples: [
    "trustctl ca revoke web-1 --reason compromised",
    "trustctl ca revoke --batch retired.csv --reason decommissioned",
  ],
  args: [{ ...KNOWN_NODE, optional: true, repeatable: true }],
  flags: {
    reason: withDefault(choice(REVOCATION_REASONS, "Why"), "unspecified"),
    out: text("FILE", "Also write the signed entry on its own, to gossip; for one node"),
    ...INVENTORY,
    dryRun,
    force,
    ...SIGNING,
  },
  async run(flags, nodes, operator) {
    const { batch, dryRun, out, force } = flags;
    if ((batch === undefined) === (nodes.length === 0)) {
      throw usage("give either nodes or --batch FILE");
    }
    if (batch === undefined) refuseFlags({ group: flags.group }, "needs --batch");
    if (out !== undefined && nodes.length !== 1) throw usage("--out holds the entry of one node");
    if (out !== undefined) await checkOut({ path: out, force });
    const reason = REVOCATION_REASONS.indexOf(flags.reason);
    let requests: RevokeRequest[] = [];
    for (const node of nodes) {
      requests.push({ target: { node: await readKnownNode(node), reason } });
    }
    if (batch !== undefined) {
      const rows = await readInventory(batch, { ...flags, toRevoke: true }, operator);
      requests = revokeRequests(rows, reason);
    }
    const options = { dryRun, wantEntry: out !== undefined };
    const { revoked, plan, listSequence, entry } = await revokeNodes(
      flags.dir,
      requests,
      options,
      operator,
    );
    const fresh = revoked.filter(({ already }) => !already).length;
    if (fresh < revoked.length) {
      operator.note(`Already revoked: ${plural(revoked.length - fresh, "key")}.`);
    }
    if (dryRun) operator.note(`Would revoke ${plural(fresh, "key")}.`);
    else if (fresh > 0) {
      const count = plural(fresh, "key");
      operator.note(
        `Revoked ${count} in list ${listSequence}; install a new bundle on every node.`,
      );
    }
    const json = {
      dry_run: dryRun,
      crl_sequence: listSequence ?? null,
      revoked: revoked.map((item) => ({
        ...revocationView(item),
        name: item.name ?? null,
        already_revoked: item.already,
      })),
      ...tlsView(plan),
    };
    if (entry && out) return await writeOut({ path: out, force }, entry, json, operator);
    return { json, lines: revoked.map(({ node }) => node) };
  },
});
