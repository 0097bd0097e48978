/** Who sponsored whom, and what is wrong with the trail. */
import { about, attempt, TrustError } from "../../errors.ts";
import { hex } from "../../formats/bytes.ts";
import { jsonFields } from "../../formats/json.ts";
import { filesUnder, isDirectory, readIfPresent } from "../../store/read.ts";
import { type Admission, decodeAdmission, isRoot, verifyAdmission } from "./admission.ts";
import { type Identity, parseExportedIdentity, parseIdentity } from "./identity.ts";
import { decodeInvite } from "./invite.ts";
import { isRevoked } from "./verify.ts";

export const FLAGS = {
  sponsor_missing: "its sponsor has no admission certificate here",
  sponsor_not_admin: "its sponsor is not an admin",
  sponsor_revoked: "its sponsor is revoked",
  identity_missing: "the cert.pem needed to check its proof is missing",
  bad_proof: "its proof does not verify",
  invite_reused: "its invite was used twice",
  cycle: "it is in a cycle of sponsors",
  duplicate_node: "another admission has the same node id",
  wrong_root: "it belongs to another root or cluster",
} as const;

export interface TreeNode {
  readonly admission: Admission;
  readonly revoked: boolean;
  readonly flags: Set<keyof typeof FLAGS>;
  readonly children: TreeNode[];
  /** Not revoked, not flagged, and sponsored by a node that is trusted in turn. */
  trusted: boolean;
  parent?: TreeNode;
}

interface TreeOptions {
  readonly revoked: ReadonlySet<string>;
  readonly rootFingerprint?: string;
}

const FOLDER_DEPTH = 4;

/** What the operator has collected from a cluster in one folder. */
interface Evidence {
  readonly admissions: readonly Admission[];
  /** By fingerprint. */
  readonly identities: ReadonlyMap<string, Identity>;
  /** Files that look like evidence and cannot be read. */
  readonly damaged: readonly string[];
}

export async function collectEvidence(folder: string): Promise<Evidence> {
  if (!isDirectory(folder)) throw new TrustError("unreadable", `${folder} is not a folder`);
  const admissions = new Map<string, Admission>();
  const identities = new Map<string, Identity>();
  const damaged: string[] = [];
  const take = (path: string, bytes: Uint8Array): void => {
    const isJson = path.endsWith(".json");
    const identity = parseExportedIdentity(bytes) ?? (isJson ? undefined : parseIdentity(bytes));
    if (identity) identities.set(identity.fingerprint, identity);
    if (identity || !isJson) return;
    const fields = jsonFields(bytes);
    if (!fields.has("proof") && !fields.has("node_id")) return;
    const admission = decodeAdmission(fields);
    // Two copies of one file are one admission.
    admissions.set(JSON.stringify(admission), admission);
  };
  for (const path of filesUnder(folder, FOLDER_DEPTH)) {
    if (!/\.(json|pem|crt)$/.test(path) || path.endsWith("key.pem")) continue;
    const error = await attempt(() =>
      about(path, () => take(path, readIfPresent(path) ?? new Uint8Array()))
    );
    if (error) damaged.push(error.message);
  }
  if (admissions.size > 0 || damaged.length > 0) {
    return { admissions: [...admissions.values()], identities, damaged };
  }
  throw new TrustError("unreadable", `${folder} holds no admission certificate (*.json)`);
}

/** Every node, each sponsor before those it sponsored. A cycle is cut at one of its members. */
export async function buildTree(evidence: Evidence, options: TreeOptions): Promise<TreeNode[]> {
  const nodes = evidence.admissions.map((admission): TreeNode => ({
    admission,
    revoked: isRevoked(options.revoked, admission.nodeId, admission.fingerprint),
    flags: new Set(),
    children: [],
    trusted: false,
  }));
  const byId = Map.groupBy(nodes, ({ admission }) => admission.nodeId);
  const nonces = new Map<TreeNode, string>();
  for (const node of nodes) {
    if (!isRoot(node.admission)) node.parent = byId.get(node.admission.sponsor)?.[0];
    flagSponsor(node, options);
    await flagProof(node, evidence);
    const invite = await attempt(() => decodeInvite(node.admission.proof).value);
    if (!(invite instanceof TrustError)) nonces.set(node, hex.encode(invite.nonce));
  }
  flagDuplicates(byId, "duplicate_node");
  flagDuplicates(Map.groupBy(nonces.keys(), (node) => nonces.get(node)), "invite_reused");
  flagRoots(nodes.filter(({ admission }) => isRoot(admission)), options);
  cutCycles(nodes);
  return inTreeOrder(nodes);
}

function flagSponsor({ admission, parent, flags }: TreeNode, { revoked }: TreeOptions): void {
  if (isRoot(admission)) return;
  if (!parent) flags.add("sponsor_missing");
  if (parent?.revoked || isRevoked(revoked, admission.sponsor)) flags.add("sponsor_revoked");
  if (parent && parent.admission.role !== "admin") flags.add("sponsor_not_admin");
  if (parent && parent.admission.clusterId !== admission.clusterId) flags.add("wrong_root");
}

async function flagProof({ admission, parent, flags }: TreeNode, found: Evidence): Promise<void> {
  const signer = isRoot(admission) ? admission : parent?.admission;
  if (!signer) return;
  const identity = found.identities.get(signer.fingerprint);
  if (!identity) flags.add("identity_missing");
  else if (await attempt(() => verifyAdmission(admission, identity)) instanceof TrustError) {
    flags.add("bad_proof");
  }
}

function flagDuplicates(groups: ReadonlyMap<unknown, TreeNode[]>, flag: keyof typeof FLAGS): void {
  const duplicates = [...groups.values()].filter((group) => group.length > 1).flat();
  for (const { flags } of duplicates) flags.add(flag);
}

/** Anyone can sign a root admission, so with several and no fingerprint to go by, none counts. */
function flagRoots(roots: readonly TreeNode[], { rootFingerprint }: TreeOptions): void {
  for (const { admission, flags } of roots) {
    const isGenuine = rootFingerprint
      ? admission.fingerprint === rootFingerprint
      : roots.length === 1;
    if (!isGenuine) flags.add("wrong_root");
  }
}

function cutCycles(nodes: readonly TreeNode[]): void {
  const seen = new Set<TreeNode>();
  for (const start of nodes) {
    const path: TreeNode[] = [];
    let node: TreeNode | undefined = start;
    for (; node && !seen.has(node); node = node.parent) {
      seen.add(node);
      path.push(node);
    }
    if (!node || !path.includes(node)) continue;
    for (const { flags } of path.slice(path.indexOf(node))) flags.add("cycle");
    node.parent = undefined;
  }
}

function inTreeOrder(nodes: readonly TreeNode[]): TreeNode[] {
  for (const node of nodes) node.parent?.children.push(node);
  const ordered: TreeNode[] = [];
  const tops = nodes.filter(({ parent }) => !parent);
  const stack = tops.sort((a, b) => +isRoot(b.admission) - +isRoot(a.admission)).reverse();
  for (let node; (node = stack.pop());) {
    node.trusted = !node.revoked && node.flags.size === 0 && (node.parent?.trusted ?? true);
    ordered.push(node);
    for (const child of node.children.toReversed()) stack.push(child);
  }
  return ordered;
}
