/** Who sponsored whom, and what is wrong with the trail. */
import { attempt, TrustError } from "../../errors.ts";
import { hex } from "../../formats/bytes.ts";
import { type Admission, isRoot, verifyAdmission } from "./admission.ts";
import { type Evidence, isRevoked } from "./evidence.ts";
import { decodeInvite } from "./invite.ts";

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

export interface TreeOptions {
  readonly revoked: ReadonlySet<string>;
  readonly rootFingerprint?: string;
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
  flagGroups(byId, "duplicate_node");
  flagGroups(Map.groupBy(nonces.keys(), (node) => nonces.get(node)), "invite_reused");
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

async function flagProof(
  { admission, parent, flags }: TreeNode,
  { identities }: Evidence,
): Promise<void> {
  const signer = isRoot(admission) ? admission : parent?.admission;
  if (!signer) return;
  const identity = identities.get(signer.fingerprint);
  if (!identity) flags.add("identity_missing");
  else if (await attempt(() => verifyAdmission(admission, identity)) instanceof TrustError) {
    flags.add("bad_proof");
  }
}

function flagGroups(
  groups: ReadonlyMap<unknown, readonly TreeNode[]>,
  flag: keyof typeof FLAGS,
): void {
  for (const group of groups.values()) {
    if (group.length > 1) group.forEach(({ flags }) => flags.add(flag));
  }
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
