import { exportFiles } from "../../lib/ca/export.ts";
import { command } from "../../lib/cli/command.ts";
import { required, text, toggle } from "../../lib/cli/flags.ts";
import { dir, force } from "../../lib/cli/shared_flags.ts";
import { usage } from "../../lib/errors.ts";
import { readNodeArgument } from "../../lib/node/argument.ts";
import { KNOWN_NODE } from "../views.ts";

export const exportCommand = command({
  brief: "Write the public files to carry off the box",
  details: "Writes ca.pub, crl.bin and rotations.bin; with a node, also its certificate and " +
    "cluster.toml. All come from the log, so this also brings back a lost certificate.",
  examples: [
    "trustctl ca export --out-dir /media/stick",
    "trustctl ca export web-1 --out-dir web-1",
  ],
  args: [{ ...KNOWN_NODE, optional: true }],
  flags: {
    outDir: required(text("DIR", "Where to write them")),
    all: toggle("Also write every valid certificate"),
    force,
    dir,
  },
  async run({ outDir, all, force, dir }, [node], operator) {
    if (all && node !== undefined) throw usage("give either a node or --all");
    const which = all ? "all" : node === undefined ? undefined : await readNodeArgument(node);
    const paths = await exportFiles(dir, { directory: outDir, force }, which, operator);
    return { json: { paths }, lines: paths };
  },
});
