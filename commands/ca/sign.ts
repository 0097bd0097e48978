import { defaultPath } from "../../lib/ca/export/file_names.ts";
import { type Nodes, signNodes } from "../../lib/ca/issue/sign.ts";
import { describeEnd } from "../../lib/ca/notices.ts";
import { fileOf } from "../../lib/ca/state/history.ts";
import { command, type Result } from "../../lib/cli/command.ts";
import { text, toggle, type Values } from "../../lib/cli/flags.ts";
import { checkOut, writeOut } from "../../lib/cli/out_file.ts";
import {
  allowSecret,
  dryRun,
  force,
  METADATA,
  metadataFrom,
  refuseFlags,
  SIGNING,
  time,
} from "../../lib/cli/shared_flags.ts";
import { about, usage } from "../../lib/errors.ts";
import { formatMetadata } from "../../lib/formats/metadata.ts";
import { plural } from "../../lib/formats/text.ts";
import { type NodeArgument, readNodeArgument } from "../../lib/keys/files/argument.ts";
import type { Operator } from "../../lib/operator.ts";
import { INVENTORY, readInventory } from "./inventory.ts";
import {
  batchResult,
  describePlanned,
  nextUpdateView,
  plannedView,
  publicColumns,
  untilRange,
} from "./plan_views.ts";

const FLAGS = {
  expires: time("When it ends (default: 365d, or as trustctl.toml says)"),
  ...METADATA,
  profile: text("NAME", "A profile of trustctl.toml"),
  acceptMeta: toggle("Sign the metadata that an enrollment request asks for"),
  allowSecret,
  out: text("FILE", "Where to write it (default: NAME-cert.bin, node-cert.bin or ID-cert.bin)"),
  ...INVENTORY,
  outDir: text("DIR", "The folder to write to; needed with --batch"),
  dryRun,
  force,
  ...SIGNING,
};

export const sign = command({
  brief: "Certify nodes, or a whole inventory",
  details: "Given a node's rotation.bin, it certifies the new key with the old certificate's " +
    "metadata and profile, and revokes the old key. Every node is checked before any is signed.",
  examples: [
    "trustctl ca sign node.pub --name web-1 --meta role=edge --expires 90d",
    "trustctl ca sign request.bin --accept-meta",
    "trustctl ca sign --batch fleet.csv --out-dir certs",
  ],
  args: [{
    name: "NODE",
    optional: true,
    repeatable: true,
    brief: "A public key or its file, a request, a key rotation, a name or a certificate",
  }],
  flags: FLAGS,
  async run(flags, names, operator) {
    const { batch, encoding, columns, group, name, out, outDir } = flags;
    if ((batch === undefined) === (names.length === 0)) {
      throw usage("give either nodes or --batch FILE");
    }
    if (batch !== undefined) {
      refuseFlags({ name, out }, "cannot go with --batch");
      if (outDir === undefined) throw usage("--batch needs --out-dir DIR");
      return await signMany({ rows: await readInventory(batch, flags, operator) }, flags, operator);
    }
    refuseFlags({ encoding, columns, group }, "needs --batch");
    if (names.length === 1) refuseFlags({ outDir: out && outDir }, "cannot go with --out");
    else refuseFlags({ name: metadataFrom(flags).get("name"), out }, "is for one node");
    const nodes: NodeArgument[] = [];
    for (const text of names) nodes.push(await readNodeArgument(text, operator));
    return await (nodes.length === 1 ? signOne : signMany)({ nodes }, flags, operator);
  },
});

async function signOne(
  input: Nodes,
  flags: Values<typeof FLAGS>,
  operator: Operator,
): Promise<Result> {
  const { dryRun, force, out, outDir: directory = "." } = flags;
  const { ca, plan, written: output } = await signNodes(flags.dir, input, {
    ...flags,
    metadata: metadataFrom(flags),
    async output(_, { certify: [template] }) {
      const output = { path: out ?? await defaultPath(template, { directory, force }), force };
      await checkOut(output);
      return { write: () => output };
    },
  }, operator);
  const [signed, superseded] = [plan.certify[0], plan.certify[0].replaces ?? null];
  const { hint: issuer } = plan.chain.newest;
  const json = {
    ...plannedView(plan, signed),
    issuer,
    ...nextUpdateView({ ca, plan }),
    superseded,
    dry_run: dryRun,
  };
  const said = signed.metadata.size > 0 ? `, with ${formatMetadata(signed.metadata)}` : "";
  const until = describeEnd(plan.chain, { ...signed, issuer });
  operator.note(`${dryRun ? "Would certify" : "Certified"} ${signed.node} until ${until}${said}.`);
  if (dryRun) return { json: { path: output.path, ...json }, lines: [output.path] };
  if (superseded) {
    operator.note(`Revoked ${superseded}; install a new bundle on every node.`);
  }
  return await about(
    "the certificate is in the log, and `trustctl ca export` can write it",
    () => writeOut(output, fileOf(ca.fleet.certified(signed.node).certificate), json, operator),
  );
}

async function signMany(
  input: Nodes,
  flags: Values<typeof FLAGS>,
  operator: Operator,
): Promise<Result> {
  const { outDir: directory = ".", force, dryRun } = flags;
  const { batchWriter } = await import("../../lib/ca/export/batch.ts");
  const outcome = await signNodes(flags.dir, input, {
    ...flags,
    metadata: metadataFrom(flags),
    output: (ca, { certify }) => batchWriter(ca, { directory, force }, certify, operator),
  }, operator);
  const { plan } = outcome;
  const planned = dryRun ? plan.certify.map((item) => describePlanned(plan, item)) : [];
  for (const line of [...planned, ...publicColumns(plan)]) operator.note(line);
  const count = plural(outcome.written.length, "certificate");
  operator.note(`${dryRun ? "Would sign" : "Signed"} ${count}${untilRange(plan)}.`);
  return batchResult(outcome, dryRun);
}
