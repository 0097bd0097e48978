import { command } from "../../lib/cli/command.ts";
import { parsed, required, text, toggle } from "../../lib/cli/flags.ts";
import { described } from "../../lib/cli/layout.ts";
import { at, timeOfCheck } from "../../lib/cli/shared_flags.ts";
import { judging, usage } from "../../lib/errors.ts";
import { splitCommas } from "../../lib/formats/text.ts";
import {
  type Capability,
  checkAdmission,
  cloudClaims,
  rolesOf,
} from "../../lib/interop/aster/admission.ts";
import { resolveEndpoint } from "../../lib/interop/aster/endpoint.ts";
import { checkNonceUnused, consumeNonce } from "../../lib/interop/aster/nonces.ts";
import { readPresented } from "../../lib/interop/aster/presented.ts";
import { resolveKey } from "../../lib/keys/files/argument.ts";
import { claimsView } from "./views.ts";

/** Aster lets an empty requirement pass; on a command line it is more likely a slip. */
function capabilityOf(kind: Capability["kind"], roles: string[]): Capability {
  if (roles.length > 0) return { kind, roles };
  throw usage("name at least one role");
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
    role: parsed("ROLE", "A role that it must have", (role) => capabilityOf("all", [role])),
    anyOf: parsed(
      "A,B",
      "Roles of which it must have one",
      (list) => capabilityOf("any", splitCommas(list)),
    ),
    allOf: parsed(
      "A,B",
      "Roles that it must all have",
      (list) => capabilityOf("all", splitCommas(list)),
    ),
    at,
  },
  async run(flags, [path], operator) {
    const [capability, ...more] = [flags.role, flags.anyOf, flags.allOf].filter(Boolean);
    if (more.length > 0) throw usage("give only one of --role, --any-of and --all-of");
    const root = await resolveKey(flags.root);
    const named = flags.peer && await resolveEndpoint(flags.peer);
    const { credential, name, holder } = await readPresented(path, root, flags.name, operator);
    const peer = named ?? holder;
    await judging(
      path,
      () => checkAdmission(credential, { root, peer, capability, now: timeOfCheck(flags.at) }),
    );
    const { nonce, endpointId } = credential;
    const { nonces, dryRun } = flags;
    if (nonce && !nonces && !dryRun) {
      throw usage("a one-time token needs --nonces FILE, or --dry-run to only look");
    }
    if (nonce && nonces) {
      await (dryRun ? checkNonceUnused(nonces, nonce) : consumeNonce(nonces, nonce, operator));
    }
    const unchecked = [
      ...endpointId !== undefined && !peer ? ["endpoint_id"] : [],
      ...nonce && !nonces ? ["nonce"] : [],
      ...cloudClaims(credential),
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
