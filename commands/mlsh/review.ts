import { command } from "../../lib/cli/command.ts";
import { parsed, required, text } from "../../lib/cli/flags.ts";
import { described } from "../../lib/cli/layout.ts";
import { at, timeOfCheck } from "../../lib/cli/shared_flags.ts";
import { judging, TrustError } from "../../lib/errors.ts";
import { decodeText, plural } from "../../lib/formats/text.ts";
import { publicFields } from "../../lib/interop/mlsh/admission.ts";
import { parseFingerprint, readIdentity } from "../../lib/interop/mlsh/identity.ts";
import { buildTree, collectEvidence, FLAGS, type TreeNode } from "../../lib/interop/mlsh/tree.ts";
import { readRevoked, verifyDocument } from "../../lib/interop/mlsh/verify.ts";
import { readFileOrToken } from "../../lib/store/token_input.ts";
import { inviteView } from "./issue.ts";

const CLUSTER = {
  revoked: text("FILE", "Revoked nodes, one UUID or fingerprint a line"),
  rootFingerprint: parsed(
    "HEX",
    "The root admin's fingerprint, as the nodes have it pinned",
    parseFingerprint,
  ),
};

export const verify = command({
  brief: "Check an invite or an admission certificate against its sponsor",
  details:
    "A root's admission is its own sponsor. Whether the sponsor is an admin is for `mlsh tree` to say.",
  examples: [
    "trustctl mlsh verify invite.txt --sponsor admin/cert.pem",
    "trustctl mlsh verify node.json --sponsor admin/cert.pem --node node/cert.pem",
  ],
  args: [{ name: "FILE", brief: "An invite (or its URL), or an admission certificate" }],
  flags: {
    sponsor: required(text("CERT_PEM", "The sponsor's identity")),
    node: text("CERT_PEM", "The identity that an admission must be for"),
    ...CLUSTER,
    at,
  },
  async run(flags, [source], operator) {
    const options = {
      sponsor: readIdentity(flags.sponsor),
      node: flags.node === undefined ? undefined : readIdentity(flags.node),
      revoked: readRevoked(flags.revoked),
      rootFingerprint: flags.rootFingerprint,
      now: timeOfCheck(flags.at),
    };
    const { label, bytes } = readFileOrToken(source);
    const check = () => verifyDocument(decodeText(bytes), options);
    const { invite, admission } = await judging(label, check);
    if (invite && admission) {
      operator.note("An invite names no node, so node_id and fingerprint are not signed.");
    }
    return described({
      kind: !admission ? "mlsh_invite" : invite ? "mlsh_admission" : "mlsh_root_admission",
      ...admission ? publicFields(admission) : inviteView(invite!),
      revocation_checked: flags.revoked !== undefined,
    });
  },
});

export const tree = command({
  brief: "Draw who sponsored whom, and flag what is wrong; exit 1 if anything is",
  examples: ["trustctl mlsh tree cluster/ --revoked revoked.txt"],
  args: [{
    name: "DIR",
    brief: "A folder of admission certificates (*.json) and identities (*.pem)",
  }],
  flags: CLUSTER,
  async run({ revoked, rootFingerprint }, [folder]) {
    const evidence = await collectEvidence(folder);
    const nodes = await buildTree(evidence, { revoked: readRevoked(revoked), rootFingerprint });
    const problems = [
      ...evidence.damaged,
      ...nodes.flatMap(({ admission, flags }) =>
        [...flags].map((flag) => `${admission.nodeId}: ${FLAGS[flag]}`)
      ),
    ];
    const views = nodes.map(({ admission, revoked, trusted, flags }) => ({
      ...publicFields(admission),
      revoked,
      trusted,
      flags: [...flags],
    }));
    const summary = `${plural(problems.length, "problem")} in ${folder}`;
    const refusal = problems[0] ? new TrustError("problems_found", summary, problems) : undefined;
    return { json: { nodes: views }, lines: draw(nodes), refusal };
  },
});

function draw(nodes: readonly TreeNode[]): string[] {
  const indents = new Map<TreeNode | undefined, string>();
  return nodes.map((node) => {
    const { admission: { nodeId, role }, parent, revoked, flags } = node;
    const indent = indents.get(parent) ?? "";
    const isLast = parent?.children.at(-1) === node;
    const [branch, below] = !parent ? ["", ""] : isLast ? ["└── ", "    "] : ["├── ", "│   "];
    indents.set(node, indent + below);
    const marks = [...revoked ? ["revoked"] : [], ...flags].map((mark) => ` [${mark}]`).join("");
    return `${indent}${branch}${nodeId} (${role})${marks}`;
  });
}
