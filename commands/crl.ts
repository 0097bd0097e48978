import { buildList } from "../lib/ca/build_list.ts";
import { command } from "../lib/cli/command.ts";
import { parsed } from "../lib/cli/flags.ts";
import { described } from "../lib/cli/layout.ts";
import { dir, LIST_ISSUER, UNLOCK } from "../lib/cli/shared_flags.ts";
import { plural } from "../lib/formats/text.ts";
import { parseWhen } from "../lib/formats/time.ts";
import { loadList } from "../lib/node/load_trust.ts";
import { CA_FILES } from "../lib/store/ca_files.ts";
import { join } from "../lib/store/paths.ts";
import { listView } from "./views.ts";

export const build = command({
  brief: "Sign the next crl.bin",
  details: "It holds every revocation in the log and in the given files, which this CA must have " +
    "signed. Once a list has a next update, later lists keep the same period.",
  examples: [
    "trustctl crl build --next-update 30d",
    "trustctl crl build revocation.bin other-crl.bin",
  ],
  args: [{
    name: "FILE",
    brief: "A signed entry or list to merge",
    optional: true,
    repeatable: true,
  }],
  flags: {
    nextUpdate: parsed(
      "TIME",
      "When verifiers start to refuse the list as stale; 0 for never",
      (text) => text === "0" ? "never" as const : parseWhen(text),
    ),
    dir,
    ...UNLOCK,
  },
  async run(flags, paths, operator) {
    const { path, sequence, nextUpdate, revoked, added } = await buildList(
      flags.dir,
      paths,
      flags.nextUpdate,
      operator,
    );
    operator.note(
      `List number ${sequence} revokes ${plural(revoked, "key")}, ${added} of them new.`,
    );
    return {
      json: { path, sequence, next_update: nextUpdate || null, count: revoked, added },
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
