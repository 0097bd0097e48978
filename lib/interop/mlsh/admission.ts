/** Admission certificates: the root's is self-signed, and any other's proof is its invite. */
import { base64urlnopad } from "@scure/base";
import type { Signer } from "../../crypto/ed25519.ts";
import { about, malformed, TrustError } from "../../errors.ts";
import { concat, tryDecode, u64be, utf8 } from "../../formats/bytes.ts";
import type { Fields } from "../../formats/fields.ts";
import { jsonFile } from "../../formats/json.ts";
import { quote } from "../../formats/text.ts";
import { signedBy } from "../../trust/signature.ts";
import type { Identity } from "./identity.ts";
import { decodeInvite, type Invite, type InviteToken, MLSH_ROLES } from "./invite.ts";

export interface Admission {
  readonly nodeId: string;
  readonly fingerprint: string;
  readonly clusterId: string;
  readonly role: Invite["role"];
  readonly sponsor: string;
  readonly issuedAt: number;
  readonly proof: string;
}

export type Newcomer = Pick<Admission, "nodeId" | "fingerprint" | "issuedAt">;

export function isRoot({ nodeId, sponsor }: Admission): boolean {
  return nodeId === sponsor;
}

export function decodeAdmission(file: Fields): Admission {
  if (file.id("fingerprint") !== file.string("fingerprint")) {
    throw malformed('"fingerprint" must be lower-case');
  }
  return {
    nodeId: file.string("node_id"),
    fingerprint: file.id("fingerprint"),
    clusterId: file.string("cluster_id"),
    role: file.oneOf("role", MLSH_ROLES),
    sponsor: file.string("sponsor_node_uuid"),
    issuedAt: file.integer("issued_at"),
    proof: file.string("proof"),
  };
}

/** The stored fields, less the proof, which for a sponsored node is a usable invite. */
export function publicFields(admission: Admission): Record<string, unknown> {
  const { nodeId, fingerprint, clusterId, role, sponsor, issuedAt } = admission;
  return {
    node_id: nodeId,
    fingerprint,
    cluster_id: clusterId,
    role,
    sponsor_node_uuid: sponsor,
    issued_at: issuedAt,
  };
}

export function encodeAdmission(admission: Admission): Uint8Array {
  return jsonFile({ ...publicFields(admission), proof: admission.proof });
}

function rootSigningBytes(admission: Omit<Admission, "proof">): Uint8Array {
  const { nodeId, fingerprint, clusterId, role, sponsor, issuedAt } = admission;
  const fields = ["mlsh-admission-v1", nodeId, fingerprint, clusterId, role, sponsor];
  if (fields.some((field) => field.includes("\0"))) throw malformed("a field holds a zero byte");
  return concat([utf8(`${fields.join("\0")}\0`), u64be(issuedAt)]);
}

export async function admitRoot(
  node: Newcomer,
  clusterId: string,
  signer: Signer,
): Promise<Admission> {
  const fields = { ...node, clusterId, role: "admin" as const, sponsor: node.nodeId };
  return { ...fields, proof: base64urlnopad.encode(await signer.sign(rootSigningBytes(fields))) };
}

export function admitByInvite(node: Newcomer, { token, value }: InviteToken): Admission {
  const { clusterId, role, sponsor } = value;
  if (node.nodeId === sponsor) throw new TrustError("policy", "a node cannot be its own sponsor");
  return { ...node, clusterId, role, sponsor, proof: token };
}

/** Returns the invite of a sponsored node. Its expiry no longer matters. */
export async function verifyAdmission(
  admission: Admission,
  sponsor: Identity,
): Promise<Invite | undefined> {
  if (isRoot(admission)) {
    if (admission.fingerprint !== sponsor.fingerprint) {
      const message = "it is self-signed, by another identity than the one given";
      throw new TrustError("unknown_issuer", message);
    }
    const signature = tryDecode(base64urlnopad, admission.proof);
    if (!signature) throw malformed("the proof is not base64url");
    const signedBytes = rootSigningBytes(admission);
    return signedBy({ value: undefined, signedBytes, signatures: [signature] }, sponsor.publicKey);
  }
  const readProof = () => signedBy(decodeInvite(admission.proof), sponsor.publicKey);
  const invite = await about("its proof", readProof);
  for (const field of ["clusterId", "sponsor", "role"] as const) {
    if (invite[field] === admission[field]) continue;
    const [claimed, signed] = [quote(admission[field]), quote(invite[field])];
    throw new TrustError("bad_signature", `it claims ${claimed}, but its invite says ${signed}`);
  }
  return invite;
}
