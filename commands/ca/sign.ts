import { signBatch } from "../../lib/ca/batch.ts";
import { defaultPath } from "../../lib/ca/certificate_files.ts";
import type { Delivered } from "../../lib/ca/delivery.ts";
import { signNode, type SignOptions, signSeveral } from "../../lib/ca/sign.ts";
import { command, type Result } from "../../lib/cli/command.ts";
import { text, toggle, type Values } from "../../lib/cli/flags.ts";
import { checkOut, writeOut } from "../../lib/cli/out_file.ts";
import {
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
import { formatTime } from "../../lib/formats/time.ts";
import { type NodeArgument, readNodeArgument } from "../../lib/keys/files/argument.ts";
import type { Operator } from "../../lib/operator.ts";
import type { Terms } from "../../lib/trust/terms.ts";
import { certificateView, deliveredResult } from "../views.ts";
import { INVENTORY, readInventory } from "./inventory.ts";

const FLAGS = {
  expires: time("When it ends (default: 365d, or as trustctl.toml says)"),
  ...METADATA,
  profile: text("NAME", "A profile of trustctl.toml"),
  acceptMeta: toggle("Sign the metadata that an enrollment request asks for"),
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
  run(flags, nodes, operator) {
    const { batch, encoding, columns } = flags;
    if ((batch === undefined) === (nodes.length === 0)) {
      throw usage("give either nodes or --batch FILE");
    }
    if (batch !== undefined) return signInventory(batch, flags, operator);
    refuseFlags({ encoding, columns }, "needs --batch");
    return nodes.length === 1
      ? signOne(nodes[0], flags, operator)
      : signMany(nodes, flags, operator);
  },
});

function signOptions(flags: Values<typeof FLAGS>): SignOptions {
  const { expires, profile, dryRun, acceptMeta: acceptRequested } = flags;
  return { metadata: metadataFrom(flags), expires, profile, dryRun, acceptRequested };
}

async function signOne(
  node: string,
  flags: Values<typeof FLAGS>,
  operator: Operator,
): Promise<Result> {
  const { dryRun, force, out, outDir = "." } = flags;
  refuseFlags({ outDir: out && flags.outDir }, "cannot go with --out");
  let output = { path: out ?? "", force };
  const beforeSigning = async (terms: Terms): Promise<void> => {
    output = { path: out ?? await defaultPath(terms, { directory: outDir, force }), force };
    await checkOut(output);
  };
  const options = { ...signOptions(flags), beforeSigning };
  const signed = await signNode(
    flags.dir,
    await readNodeArgument(node, operator),
    options,
    operator,
  );
  const { bytes, superseded = null } = signed;
  const json = { ...certificateView(signed), superseded, dry_run: dryRun };
  const said = signed.metadata.size > 0 ? `, with ${formatMetadata(signed.metadata)}` : "";
  const until = formatTime(signed.expiresAt);
  operator.note(`${bytes ? "Certified" : "Would certify"} ${signed.node} until ${until}${said}.`);
  if (!bytes) return { json: { path: output.path, ...json }, lines: [output.path] };
  if (superseded) {
    operator.note(`Revoked ${superseded}; the nodes need the new list, or a new bundle.`);
  }
  return await about(
    "the certificate is in the log, and `trustctl ca export` can write it",
    () => writeOut(output, bytes, json, operator),
  );
}

async function signMany(
  names: readonly string[],
  flags: Values<typeof FLAGS>,
  operator: Operator,
): Promise<Result> {
  const { out, outDir: directory = ".", force, dryRun } = flags;
  refuseFlags({ name: metadataFrom(flags).get("name"), out }, "is for one node");
  const nodes: NodeArgument[] = [];
  for (const name of names) nodes.push(await readNodeArgument(name, operator));
  const options = { ...signOptions(flags), destination: { directory, force } };
  return report(await signSeveral(flags.dir, nodes, options, operator), dryRun, operator);
}

async function signInventory(
  path: string,
  flags: Values<typeof FLAGS>,
  operator: Operator,
): Promise<Result> {
  const { expires, profile, dryRun, force, outDir, name, out } = flags;
  refuseFlags({ name, out }, "cannot go with --batch");
  if (outDir === undefined) throw usage("--batch needs --out-dir DIR");
  const rows = await readInventory(path, flags, operator);
  const certificates = await signBatch(flags.dir, rows, {
    defaults: { metadata: flags.meta, expires, profile },
    destination: { directory: outDir, force },
    dryRun,
  }, operator);
  return report(certificates, dryRun, operator);
}

function report(certificates: readonly Delivered[], dryRun: boolean, operator: Operator): Result {
  for (const { node, metadata, expiresAt } of dryRun ? certificates : []) {
    const said = formatMetadata(metadata);
    operator.note(
      `${metadata.get("name") ?? node}: until ${formatTime(expiresAt)}${said && `, ${said}`}`,
    );
  }
  const count = plural(certificates.length, "certificate");
  operator.note(`${dryRun ? "Would sign" : "Signed"} ${count}.`);
  return deliveredResult(certificates, dryRun);
}
