import { command } from "../../lib/cli/command.ts";
import { choice, required, text, toggle, type Values } from "../../lib/cli/flags.ts";
import { pinFile, refuseFlags, SIGNING } from "../../lib/cli/shared_flags.ts";
import type { KeyPair } from "../../lib/crypto/ed25519.ts";
import { openKey } from "../../lib/keys/custody/private_key.ts";
import { judging, usage } from "../../lib/errors.ts";
import { jsonFields } from "../../lib/formats/json.ts";
import { quote } from "../../lib/formats/text.ts";
import { currentTime, formatTime } from "../../lib/formats/time.ts";
import { checkAdmission } from "../../lib/interop/aster/admission.ts";
import { disagreements } from "../../lib/interop/aster/bindings.ts";
import { CONSUMER_TYPES, decodeCredential } from "../../lib/interop/aster/credential.ts";
import { type CredentialSource, enroll } from "../../lib/interop/aster/enroll.ts";
import { roleFor, ROLES } from "../../lib/interop/aster/identity.ts";
import { issueCredential } from "../../lib/interop/aster/issue.ts";
import { resolveKey } from "../../lib/keys/files/argument.ts";
import type { Operator } from "../../lib/operator.ts";
import { readFile } from "../../lib/store/read.ts";
import { CLAIMS, claimsFrom, rootKey } from "./sign.ts";
import { claimsView } from "./views.ts";

const FLAGS = {
  name: required(text("NAME", "The credential's name in the identity")),
  out: required(text("FILE", "The identity to make or extend, such as .aster-identity")),
  rootKey,
  role: choice(ROLES, "What the node is, with --root-key"),
  type: choice(CONSUMER_TYPES, "A consumer's kind of credential (default: policy)"),
  ...CLAIMS,
  credential: text("FILE", "Add this credential from `aster sign`, in place of --root-key"),
  root: text("KEY", "The root's public key, or its file, to check --credential against"),
  key: text("FILE", "The node's private key, for an identity that has none (default: a new key)"),
  force: toggle("Replace a credential of that name even if the new one lacks something"),
  pinFile,
  ...SIGNING,
};

type Options = Values<typeof FLAGS>;

export const enrollNode = command({
  brief: "Make or extend the identity file that a node loads",
  details: "With --root-key it signs the credential. With --credential it adds one that was " +
    "signed elsewhere, so that the node's secret never leaves the node. The same name again " +
    "renews a credential, and the rest of the file is kept.",
  examples: [
    "trustctl aster enroll --root-key root.key --role consumer --name ops --attr aster.role=ops.logs --out ops.cred",
    "trustctl aster enroll --credential producer.json --root root.pub --key node.key --name billing --out .aster-identity",
  ],
  flags: FLAGS,
  async run(flags, _, operator) {
    const { name, out: path, force } = flags;
    if (name.trim() === "") throw usage("--name is empty");
    const source = flags.credential === undefined
      ? signedHere(flags, operator)
      : await signedElsewhere(flags.credential, flags);
    const key = flags.key === undefined ? undefined : await nodeKey(flags.key, operator);
    const { endpointId, credential, logged, created, keyAdded, replaced } = await enroll(
      { path, name, key, mayMakeKey: flags.credential === undefined, force },
      source,
      operator,
    );
    const role = roleFor(credential);
    if (created) operator.note(`Made ${path}${key ? "" : " with a new key"}; keep it secret.`);
    else if (keyAdded) operator.note(`${path} had no key, and now has one; keep it secret.`);
    operator.note(
      `${replaced ? "Replaced" : "Added"} the ${role} ${quote(name)} of endpoint ${endpointId}, ` +
        `until ${formatTime(credential.expiresAt)}.`,
    );
    for (const warning of disagreements(credential, name)) operator.warn(warning);
    if (role === "producer") operator.warn(OPEN_BY_DEFAULT);
    const claims = { ...claimsView(credential), endpoint_id: endpointId };
    return { json: { path, name, role, ...claims, created, replaced, logged }, lines: [path] };
  },
});

const OPEN_BY_DEFAULT = "with this file alone, a server admits every consumer: set " +
  "ASTER_ROOT_PUBKEY_FILE, and in TypeScript also pass allowAllConsumers: false";

function signedHere(flags: Options, operator: Operator): CredentialSource {
  const { rootKey: names, role, root, type, dir } = flags;
  if (names.length === 0) throw usage("give --root-key to sign, or --credential to add one");
  if (role === undefined) throw usage("--root-key needs --role producer or --role consumer");
  refuseFlags({ root }, "goes with --credential");
  if (role === "producer") refuseFlags({ type }, "is for a consumer");
  const { attributes, expiresAt } = claimsFrom(flags);
  const claims = {
    type: role === "producer" ? role : type ?? "policy",
    // The default of `aster enroll node`.
    attributes: new Map([["aster.role", role], ...attributes]),
    expiresAt,
  };
  return (endpointId, check) =>
    issueCredential({ names, dir }, { ...claims, endpointId }, operator, check);
}

/** A server trusts the root that its identity names, so --root must confirm the credential's. */
async function signedElsewhere(path: string, flags: Options): Promise<CredentialSource> {
  const { rootKey: [rootKey], role, type, attr, attributes, expires, pinFile } = flags;
  refuseFlags(
    { rootKey, role, type, attr, attributes, expires, pinFile },
    "is for signing, and --credential is signed already",
  );
  if (flags.root === undefined) {
    throw usage("--credential needs --root, the key to check it against");
  }
  const root = await resolveKey(flags.root);
  const bytes = readFile(path);
  const credential = judging(path, () => decodeCredential(jsonFields(bytes)));
  return async (peer) => {
    await judging(path, () => checkAdmission(credential, { root, peer, now: currentTime() }));
    return { credential, logged: false };
  };
}

async function nodeKey(path: string, operator: Operator): Promise<KeyPair> {
  const { pair, seal } = await openKey(path, operator);
  if (seal) operator.warn(`${path} is sealed, but an identity holds its key in the clear`);
  return pair;
}
