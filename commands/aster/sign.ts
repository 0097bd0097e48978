import { command } from "../../lib/cli/command.ts";
import {
  choice,
  pairs,
  parsed,
  repeated,
  required,
  text,
  type Values,
} from "../../lib/cli/flags.ts";
import { checkOut, writeOut } from "../../lib/cli/out_file.ts";
import { force, pinFile, SIGNING, time } from "../../lib/cli/shared_flags.ts";
import { usage } from "../../lib/errors.ts";
import { Fields } from "../../lib/formats/fields.ts";
import { parseJson } from "../../lib/formats/json.ts";
import { currentTime, futureTime, parseWhen } from "../../lib/formats/time.ts";
import { disagreements } from "../../lib/interop/aster/bindings.ts";
import { CREDENTIAL_TYPES, encodeCredential } from "../../lib/interop/aster/credential.ts";
import { resolveEndpoint } from "../../lib/interop/aster/presented.ts";
import { issueCredential, type NewClaims } from "../../lib/interop/aster/issue.ts";
import { SECRET } from "../../lib/store/write.ts";
import { claimsView } from "./views.ts";

const DEFAULT_LIFETIME = "30d";

export const rootKey = repeated(
  "KEY",
  "The root's private key: a file in any form, a PKCS#11 URI, or each of its shares",
);

/** `aster enroll` takes these too. */
export const CLAIMS = {
  attr: pairs("An attribute"),
  attributes: parsed(
    "JSON",
    "Attributes as an object, for names that --attr cannot spell",
    (json) => new Fields({ attributes: parseJson(json) }).stringMap("attributes"),
  ),
  expires: time(`When it ends (default: ${DEFAULT_LIFETIME})`),
};

export function claimsFrom(flags: Values<typeof CLAIMS>): Omit<NewClaims, "type"> {
  return {
    attributes: new Map([...flags.attributes ?? [], ...flags.attr]),
    expiresAt: futureTime(flags.expires ?? parseWhen(DEFAULT_LIFETIME), currentTime()),
  };
}

export const sign = command({
  brief: "Sign a producer, policy or one-time credential",
  details: "On the node, `aster enroll --credential` adds it to an identity. If the root key is " +
    "that of a CA directory, the credential goes into its log.",
  examples: [
    "trustctl aster sign --root-key root.key --type producer --endpoint-id node.pub --out producer.json",
    "trustctl aster sign --root-key ca.key --type ott --attr aster.role=ops.logs --expires 1h --out ott.json",
  ],
  flags: {
    rootKey: required(rootKey),
    type: required(choice(CREDENTIAL_TYPES, "The kind of credential")),
    endpointId: text("NODE", "The endpoint to bind it to, or its identity; a producer needs one"),
    ...CLAIMS,
    out: required(text("FILE", "Where to write it")),
    force,
    pinFile,
    ...SIGNING,
  },
  async run(flags, _, operator) {
    if (flags.type === "producer" && !flags.endpointId) {
      throw usage("a producer needs --endpoint-id");
    }
    const output = { path: flags.out, force: flags.force };
    await checkOut(output);
    const { credential, logged } = await issueCredential({ names: flags.rootKey, dir: flags.dir }, {
      type: flags.type,
      endpointId: flags.endpointId && await resolveEndpoint(flags.endpointId),
      ...claimsFrom(flags),
    }, operator);
    for (const warning of disagreements(credential)) operator.warn(warning);
    // Whoever holds a credential that names no endpoint can use it.
    const view = { ...claimsView(credential), logged };
    return await writeOut(output, encodeCredential(credential), view, operator, SECRET);
  },
});
