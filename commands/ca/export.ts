import { exportFiles } from "../../lib/ca/export/export.ts";
import { readKnownNode } from "../../lib/ca/state/identify.ts";
import { command } from "../../lib/cli/command.ts";
import { text, toggle } from "../../lib/cli/flags.ts";
import { dir } from "../../lib/cli/shared_flags.ts";
import { usage } from "../../lib/errors.ts";
import { KNOWN_NODE } from "../views.ts";

export const exportCommand = command({
  brief: "Write the public files, or a bundle, to carry off the box",
  details:
    "A folder gets ca.pub, crl.bin and rotations.bin; with a node, also its certificate and " +
    "cluster.toml; with TLS, also ca.pem, crl.pem and the node's cert.pem. " +
    "All come from the log, so this also brings back a lost certificate. It replaces " +
    "this CA's older files, and never a list or a chain that has more.",
  examples: [
    "trustctl ca export --bundle /media/stick/cluster.bundle",
    "trustctl ca export web-1 --out-dir web-1",
  ],
  args: [{ ...KNOWN_NODE, optional: true }],
  flags: {
    bundle: text("FILE", "Write a bundle, with every current certificate or the node's alone"),
    outDir: text("DIR", "Write separate files to this folder"),
    all: toggle("Also write every valid certificate to the folder"),
    force: toggle("Replace files that this CA did not write"),
    dir,
  },
  async run({ bundle, outDir, all, force, dir }, [node], operator) {
    if (all && node !== undefined) throw usage("give either a node or --all");
    if ((bundle ?? outDir) === undefined) throw usage("give --bundle FILE or --out-dir DIR");
    const which = all ? "all" : node === undefined ? undefined : await readKnownNode(node);
    const options = { directory: outDir, bundle, which, force } as const;
    const { paths, changed } = await exportFiles(dir, options, operator);
    return { json: { paths, changed }, lines: paths };
  },
});
