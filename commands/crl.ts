import { buildList } from "../lib/ca/recover/build_list.ts";
import { command } from "../lib/cli/command.ts";
import { described } from "../lib/cli/layout.ts";
import { dir, dryRun, LIST_ISSUER, SIGNING } from "../lib/cli/shared_flags.ts";
import { plural } from "../lib/formats/text.ts";
import { CA_FILES } from "../lib/store/ca_files.ts";
import { join } from "../lib/store/paths.ts";
import { loadList } from "../lib/verify/load_trust.ts";
import { nextUpdate } from "./root_flags.ts";
import { listView, revocationView } from "./views.ts";

export const build = command({
  brief: "Sign the next crl.bin",
  details:
    "It holds every revocation in the log and in the given files, which a key of this CA must " +
    "have signed; the new ones are shown first. Once a list has a next update, later lists keep the same period.",
  examples: [
    "trustctl crl build --next-update 30d",
    "trustctl crl build revocation.bin other-crl.bin",
  ],
  args: [{
    name: "FILE",
    brief: "A list, bundle or signed entry to merge",
    optional: true,
    repeatable: true,
  }],
  flags: {
    nextUpdate,
    dryRun,
    ...SIGNING,
  },
  async run(flags, paths, operator) {
    const { path, sequence, nextUpdate: due, revoked, added } = await buildList(
      flags.dir,
      paths,
      { due: flags.nextUpdate, dryRun: flags.dryRun },
      operator,
    );
    const verb = flags.dryRun ? "would revoke" : "revokes";
    operator.note(
      `List number ${sequence} ${verb} ${plural(revoked, "key")}, ${added.length} of them new.`,
    );
    return {
      json: {
        path,
        sequence,
        next_update: due || null,
        count: revoked,
        added: added.length,
        merged: added.map(revocationView),
        dry_run: flags.dryRun,
      },
      lines: [path],
    };
  },
});

export const show = command({
  brief: "Print a revocation list",
  details:
    "Checks its signature against --ca, or against a ca.pub beside it, and says if it could not.",
  examples: ["trustctl crl show", "trustctl crl show /media/stick/crl.bin --json"],
  args: [{ name: "FILE", brief: "Default: crl.bin in the CA directory", optional: true }],
  flags: { ...LIST_ISSUER, dir },
  async run(flags, [path = join(flags.dir, CA_FILES.list)], operator) {
    const { list, verified } = await loadList(path, flags, operator);
    return described({ verified, ...listView(list) });
  },
});
