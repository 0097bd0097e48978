import { refuseAll, TrustError } from "../errors.ts";
import { base64, hex, sameBytes, utf8 } from "../formats/bytes.ts";
import { stringifyToml } from "../formats/toml.ts";
import type { NodeArgument } from "../node/argument.ts";
import type { Operator } from "../operator.ts";
import type { NamedFile } from "../store/bulk_write.ts";
import { CA_FILES, isCaFile } from "../store/ca_files.ts";
import { join } from "../store/paths.ts";
import { readLarge } from "../store/read.ts";
import { checkCertifiable } from "./change.ts";
import { type Destination, fileNames, obstacles, writeFiles } from "./delivery.ts";
import { Fleet, identify, type Member } from "./fleet.ts";
import { type CaState, logIsBehind, readCa } from "./state.ts";

/** Writes the public files as the log has them, and returns their paths. */
export async function exportFiles(
  dir: string,
  destination: Destination,
  which: NodeArgument | "all" | undefined,
  operator: Operator,
): Promise<string[]> {
  const files = await readCa(dir, operator, async (ca) => [
    ...publicFiles(ca, operator),
    ...which === undefined ? [] : await nodeFiles(ca, which, operator),
  ]);
  const pathOf = ({ name }: NamedFile): string => join(destination.directory, name);
  const changed = files.filter((file) =>
    !sameBytes(readLarge(pathOf(file)) ?? new Uint8Array(), file.bytes)
  );
  const protectedPath = changed.map(pathOf).find(isCaFile);
  if (protectedPath) {
    throw new TrustError("exists", `${protectedPath} belongs to a CA; export to another folder`);
  }
  refuseAll(obstacles(destination, changed.map(({ name }) => name)), "nothing was exported");
  if (changed.length > 0) await writeFiles(destination.directory, changed, operator);
  return files.map(pathOf);
}

function publicFiles(ca: CaState, operator: Operator): NamedFile[] {
  if (ca.head && ca.unlogged) throw logIsBehind(ca.paths, ca.paths.list);
  if (!ca.listFile) operator.warn("there is no revocation list yet; run `trustctl crl build`");
  return [
    { name: CA_FILES.publicKey, bytes: hex.decode(ca.chain.newest.publicKey) },
    { name: CA_FILES.list, bytes: ca.listFile ?? new Uint8Array() },
    { name: CA_FILES.rotations, bytes: ca.rotationsFile },
  ].filter(({ bytes }) => bytes.length > 0);
}

function certificateFiles(members: readonly Member[]): NamedFile[] {
  return fileNames(members)
    .map((name, index) => ({ name, bytes: base64.decode(members[index].issued!.certificate) }));
}

async function nodeFiles(
  ca: CaState,
  which: NodeArgument | "all",
  operator: Operator,
): Promise<NamedFile[]> {
  const fleet = await Fleet.of(ca);
  if (which === "all") {
    return certificateFiles(fleet.members.filter(({ status }) => status === "valid"));
  }
  const node = await identify(ca, which, () => fleet);
  checkCertifiable(ca, node);
  const member = fleet.certified(node);
  if (member.status !== "valid") operator.warn(`the certificate is ${member.status}; renew it`);
  // Alone in its folder, an unnamed node's certificate gets the name that `ca sign` gives it.
  const [certificate] = certificateFiles([{ ...member, name: member.name ?? "node" }]);
  const cluster = { ca_pubkey: ca.chain.newest.publicKey, node_cert: certificate.name };
  return [certificate, { name: "cluster.toml", bytes: utf8(stringifyToml({ cluster })) }];
}
