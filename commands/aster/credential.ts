import { command } from "../../lib/cli/command.ts";
import { choice, pairs, parsed, required, text, toggle, withDefault } from "../../lib/cli/flags.ts";
import { described, type View } from "../../lib/cli/layout.ts";
import { checkOut, writeOut } from "../../lib/cli/out_file.ts";
import { at, dir, force, time, timeOfCheck, UNLOCK } from "../../lib/cli/shared_flags.ts";
import { judging, usage } from "../../lib/errors.ts";
import { Fields } from "../../lib/formats/fields.ts";
import { jsonFields, parseJson } from "../../lib/formats/json.ts";
import { splitCommas } from "../../lib/formats/text.ts";
import { currentTime } from "../../lib/formats/time.ts";
import {
  type Capability,
  checkAdmission,
  cloudClaims,
  rolesOf,
} from "../../lib/interop/aster/admission.ts";
import {
  type Claims,
  CREDENTIAL_TYPES,
  decodeCredential,
} from "../../lib/interop/aster/credential.ts";
import { issueCredential } from "../../lib/interop/aster/issue.ts";
import { checkNonceUnused, consumeNonce } from "../../lib/interop/aster/nonces.ts";
import { resolveKey } from "../../lib/node/argument.ts";
import { readFile } from "../../lib/store/read.ts";
import { SECRET } from "../../lib/store/write.ts";
import { futureTime } from "../../lib/trust/terms.ts";

export function claimsView({ type, endpointId, root, expiresAt, attributes }: Claims): View {
  return {
    type,
    endpoint_id: endpointId ?? null,
    root_pubkey: root,
    expires_at: expiresAt,
    attributes: Object.fromEntries(attributes),
  };
}

export const sign = command({
  brief: "Sign a producer, policy or one-time credential",
  details: "If the root key is that of a CA directory, the credential goes into its log.",
  examples: [
    "trustctl aster sign --root-key root.key --type producer --endpoint-id node.pub --out producer.json",
    "trustctl aster sign --root-key ca.key --type ott --attr aster.role=ops.logs --expires 1h --out ott.json",
  ],
  flags: {
    rootKey: required(text("FILE", "The root's private key, in any form")),
    type: required(choice(CREDENTIAL_TYPES, "The kind of credential")),
    endpointId: text("NODE", "The endpoint to bind it to; a producer needs one"),
    attr: pairs("An attribute"),
    attributes: parsed(
      "JSON",
      "Attributes as an object, for names that --attr cannot spell",
      (json) => new Fields({ attributes: parseJson(json) }).stringMap("attributes"),
    ),
    expires: withDefault(time("When it ends"), "30d"),
    out: required(text("FILE", "Where to write it")),
    force,
    dir,
    ...UNLOCK,
  },
  async run(flags, _, operator) {
    if (flags.type === "producer" && !flags.endpointId) {
      throw usage("a producer needs --endpoint-id");
    }
    const output = { path: flags.out, force: flags.force };
    await checkOut(output);
    const { claims, bytes, loggedIn } = await issueCredential(flags.rootKey, flags.dir, {
      type: flags.type,
      endpointId: flags.endpointId && await resolveKey(flags.endpointId),
      attributes: new Map([...flags.attributes ?? [], ...flags.attr]),
      expiresAt: futureTime(flags.expires, currentTime()),
    }, operator);
    if (loggedIn) operator.note(`Recorded in the log of the CA in ${loggedIn}.`);
    // Whoever holds a credential that names no endpoint can use it.
    return await writeOut(
      output,
      bytes,
      { ...claimsView(claims), logged: loggedIn !== undefined },
      SECRET,
    );
  },
});

/** Aster lets an empty requirement pass; on a command line it is more likely a slip. */
function capabilityOf(kind: Capability["kind"], roles: string[]): Capability {
  if (roles.length > 0) return { kind, roles };
  throw usage("name at least one role");
}

export const verify = command({
  brief: "Check a credential as an Aster node would, and use up a one-time token",
  details: "The nonce is consumed last, so a token that fails another check is not spent.",
  examples: [
    "trustctl aster verify producer.json --root root.pub --peer node.pub",
    "trustctl aster verify ott.json --root root.pub --nonces nonces.json --any-of ops.logs,ops.admin",
  ],
  args: [{ name: "FILE", brief: "The credential" }],
  flags: {
    root: required(text("KEY", "The trusted root key, or its file")),
    peer: text("NODE", "The endpoint that presents it"),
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
    const peer = flags.peer && await resolveKey(flags.peer);
    const bytes = readFile(path);
    const credential = judging(path, () => decodeCredential(jsonFields(bytes)));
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
      ...claimsView(credential),
      roles: rolesOf(credential),
      nonce_consumed: !!nonce && !dryRun,
      unchecked,
    });
  },
});
