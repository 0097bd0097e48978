import { defaultFileName, signNode } from "../../lib/ca/sign.ts";
import { command, type Result } from "../../lib/cli/command.ts";
import { text, toggle, type Values } from "../../lib/cli/flags.ts";
import { checkOut, writeOut } from "../../lib/cli/out_file.ts";
import {
  dir,
  dryRun,
  force,
  METADATA,
  metadataFrom,
  refuseFlags,
  time,
  UNLOCK,
} from "../../lib/cli/shared_flags.ts";
import { about, usage } from "../../lib/errors.ts";
import { plural } from "../../lib/formats/text.ts";
import { formatTime } from "../../lib/formats/time.ts";
import { readNodeArgument } from "../../lib/node/argument.ts";
import type { Operator } from "../../lib/operator.ts";
import type { Output } from "../../lib/store/outputs.ts";
import { join } from "../../lib/store/paths.ts";
import type { Terms } from "../../lib/trust/terms.ts";
import { certificateView, deliveredResult } from "../views.ts";
import { INVENTORY, readInventory } from "./inventory.ts";

const FLAGS = {
  expires: time("When it ends (default: 365d, or as trustctl.toml says)"),
  ...METADATA,
  profile: text("NAME", "A profile of trustctl.toml"),
  acceptMeta: toggle("Sign the metadata that an enrollment request asks for"),
  out: text("FILE", "Where to write it (default: NAME-cert.bin, or node-cert.bin)"),
  ...INVENTORY,
  outDir: text("DIR", "The folder to write to; needed with --batch"),
  dryRun,
  force,
  dir,
  ...UNLOCK,
};

export const sign = command({
  brief: "Certify a node, or a whole inventory",
  details: "Given a node's rotation.bin, it certifies the new key with the old certificate's " +
    "metadata and revokes the old key. With --batch, every row is checked before any is signed.",
  examples: [
    "trustctl ca sign node.pub --name web-1 --meta role=edge --expires 90d",
    "trustctl ca sign request.bin --accept-meta",
    "trustctl ca sign --batch fleet.csv --out-dir certs",
  ],
  args: [{
    name: "NODE",
    optional: true,
    brief: "A public key or its file, a request, a key rotation, a name or a certificate",
  }],
  flags: FLAGS,
  run(flags, [node], operator) {
    if (flags.batch === undefined && node !== undefined) return signOne(node, flags, operator);
    if (flags.batch !== undefined && node === undefined) {
      return signMany(flags.batch, flags, operator);
    }
    throw usage("give either a node or --batch FILE");
  },
});

async function signOne(
  node: string,
  flags: Values<typeof FLAGS>,
  operator: Operator,
): Promise<Result> {
  const { expires, profile, dryRun, force, out, outDir } = flags;
  refuseFlags({ encoding: flags.encoding, columns: flags.columns }, "needs --batch");
  refuseFlags({ outDir: out && outDir }, "cannot go with --out");
  const outputFor = (terms: Terms): Output => ({
    path: out ?? join(outDir ?? ".", defaultFileName(terms)),
    force,
  });
  const signed = await signNode(flags.dir, await readNodeArgument(node), {
    metadata: metadataFrom(flags),
    expires,
    profile,
    dryRun,
    acceptRequested: flags.acceptMeta,
    beforeSigning: (terms) => checkOut(outputFor(terms)),
  }, operator);
  const { bytes, superseded = null } = signed;
  const output = outputFor(signed);
  const json = { ...certificateView(signed), superseded, dry_run: dryRun };
  operator.note(
    `${bytes ? "Certified" : "Would certify"} ${signed.node} until ${
      formatTime(signed.expiresAt)
    }.`,
  );
  if (!bytes) return { json: { path: output.path, ...json }, lines: [output.path] };
  if (superseded) operator.note(`Revoked ${superseded}; carry the new crl.bin to the nodes.`);
  return await about(
    "the certificate is in the log, and `trustctl ca export` can write it",
    () => writeOut(output, bytes, json),
  );
}

async function signMany(
  path: string,
  flags: Values<typeof FLAGS>,
  operator: Operator,
): Promise<Result> {
  const { expires, profile, dryRun, force, outDir, name, out, acceptMeta } = flags;
  refuseFlags({ name, out, acceptMeta }, "cannot go with --batch");
  if (outDir === undefined) throw usage("--batch needs --out-dir DIR");
  const rows = await readInventory(path, flags, operator);
  const { signBatch } = await import("../../lib/ca/batch.ts");
  const certificates = await signBatch(flags.dir, rows, {
    defaults: { metadata: flags.meta, expires, profile },
    destination: { directory: outDir, force },
    dryRun,
  }, operator);
  operator.note(
    `${dryRun ? "Would sign" : "Signed"} ${plural(certificates.length, "certificate")}.`,
  );
  return deliveredResult(certificates, dryRun);
}
