import { renewNodes } from "../../lib/ca/issue/renew.ts";
import { type KnownNode, readKnownNode } from "../../lib/ca/state/identify.ts";
import { command } from "../../lib/cli/command.ts";
import { required, text, toggle } from "../../lib/cli/flags.ts";
import { dryRun, force, SIGNING, time } from "../../lib/cli/shared_flags.ts";
import { usage } from "../../lib/errors.ts";
import { plural } from "../../lib/formats/text.ts";
import { KNOWN_NODE } from "../views.ts";
import { batchResult, describePlanned, untilRange } from "./plan_views.ts";

export const renew = command({
  brief: "Sign new certificates with the same metadata",
  details: "Skips revoked nodes, and is safe to run twice. A certificate counts as expiring when " +
    "the grace of the key that signed it is about to end.",
  examples: [
    "trustctl ca renew --expiring 30d --out-dir renewed",
    "trustctl ca renew web-1 --expires 90d --out-dir renewed",
  ],
  args: [{ ...KNOWN_NODE, optional: true, repeatable: true }],
  flags: {
    expiring: time("Only certificates that end by this time"),
    includeExpired: toggle("Also certificates that have ended already"),
    expires: time("When the new ones end (default: as for `ca sign`, with their profile)"),
    outDir: required(text("DIR", "Where to write them")),
    dryRun,
    force,
    ...SIGNING,
  },
  async run(flags, names, operator) {
    const { expiring, expires, dryRun } = flags;
    if (names.length === 0 && !expiring) throw usage("name the nodes, or pass --expiring TIME");
    const nodes: KnownNode[] = [];
    for (const name of names) nodes.push(await readKnownNode(name));
    const destination = { directory: flags.outDir, force: flags.force };
    const options = {
      nodes,
      expiring,
      expires,
      destination,
      dryRun,
      includeLapsed: flags.includeExpired,
    };
    const renewed = await renewNodes(flags.dir, options, operator);
    const { plan } = renewed;
    for (const item of dryRun ? plan.certify : []) operator.note(describePlanned(plan, item));
    const count = plural(plan.certify.length, "certificate");
    operator.note(`${dryRun ? "Would renew" : "Renewed"} ${count}${untilRange(plan)}.`);
    return batchResult(renewed, dryRun);
  },
});
