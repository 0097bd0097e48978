import { command } from "../../lib/cli/command.ts";
import { type Flag, parsed, required, text, toggle } from "../../lib/cli/flags.ts";
import { described } from "../../lib/cli/layout.ts";
import { at, timeOfCheck } from "../../lib/cli/shared_flags.ts";
import { judging, usage } from "../../lib/errors.ts";
import { splitCommas } from "../../lib/formats/text.ts";
import {
  type Capability,
  checkAdmission,
  consumeNonce,
  rolesOf,
} from "../../lib/interop/aster/admission.ts";
import { readPresented, resolveEndpoint } from "../../lib/interop/aster/presented.ts";
import { resolveKey } from "../../lib/keys/files/argument.ts";
import { claimsView } from "./views.ts";

/** Aster lets an empty requirement pass; on a command line it is more likely a slip. */
function roleList(kind: Capability["kind"], brief: string): Flag<Capability | undefined> {
  return parsed("A,B", brief, (list) => {
    const roles = splitCommas(list);
    if (roles.length === 0) throw usage("name at least one role");
    return { kind, roles };
  });
}

export const verify = command({
  brief: "Check a credential as an Aster node would, and use up a one-time token",
  details: "The nonce is consumed last, so a token that fails another check is not spent.",
  examples: [
    "trustctl aster verify .aster-identity --root root.pub",
    "trustctl aster verify producer.json --root root.pub --peer node.pub",
    "trustctl aster verify ott.json --root root.pub --nonces nonces.json --any-of ops.logs,ops.admin",
  ],
  args: [{ name: "FILE", brief: "A credential, or an identity" }],
  flags: {
    root: required(text("KEY", "The trusted root key, or its file")),
    name: text("NAME", "Which of an identity's credentials, if it has several"),
    peer: text("NODE", "The endpoint that presents it (default: an identity's own)"),
    nonces: text("FILE", "The store of used nonces; a one-time token needs it"),
    dryRun: toggle("Do not consume the nonce"),
    role: text("ROLE", "A role that it must have"),
    anyOf: roleList("any", "Roles of which it must have one"),
    allOf: roleList("all", "Roles that it must all have"),
    at,
  },
  async run(flags, [path], operator) {
    const { role, anyOf, allOf, nonces, dryRun } = flags;
    const single = role === undefined ? undefined : { kind: "all" as const, roles: [role] };
    const [capability, ...more] = [single, anyOf, allOf].filter(Boolean);
    if (more.length > 0) throw usage("give only one of --role, --any-of and --all-of");
    const root = await resolveKey(flags.root);
    const named = flags.peer && await resolveEndpoint(flags.peer);
    const { credential, name, holder } = await readPresented(path, root, flags.name, operator);
    const peer = named ?? holder;
    const now = timeOfCheck(flags.at);
    await judging(path, () => checkAdmission(credential, { root, peer, capability, now }));
    const { nonce, endpointId } = credential;
    if (nonce && !nonces && !dryRun) {
      throw usage("a one-time token needs --nonces FILE, or --dry-run to only look");
    }
    if (nonce && nonces) await consumeNonce({ path: nonces, dryRun }, nonce, operator);
    const unchecked = [
      ...endpointId !== undefined && !peer ? ["endpoint_id"] : [],
      ...nonce && !nonces ? ["nonce"] : [],
      // Only the cloud's own identity document can prove these.
      ...[...credential.attributes.keys()].filter((key) => key.startsWith("aster.iid_")),
    ];
    if (unchecked.length > 0) operator.warn(`not checked: ${unchecked.join(", ")}`);
    return described({
      name,
      ...claimsView(credential),
      roles: rolesOf(credential),
      nonce_consumed: !!nonce && !dryRun,
      unchecked,
    });
  },
});
