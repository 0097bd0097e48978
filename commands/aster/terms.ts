/** The flags that `aster sign` and `aster enroll` share. */
import { pairs, parsed, repeated, type Values } from "../../lib/cli/flags.ts";
import { time } from "../../lib/cli/shared_flags.ts";
import { Fields } from "../../lib/formats/fields.ts";
import { parseJson } from "../../lib/formats/json.ts";
import { currentTime, parseWhen } from "../../lib/formats/time.ts";
import type { Claims } from "../../lib/interop/aster/credential.ts";
import { futureTime } from "../../lib/trust/terms.ts";

const DEFAULT_LIFETIME = "30d";

export const rootKey = repeated(
  "KEY",
  "The root's private key: a file in any form, a PKCS#11 URI, or each of its shares",
);

export const TERMS = {
  attr: pairs("An attribute"),
  attributes: parsed(
    "JSON",
    "Attributes as an object, for names that --attr cannot spell",
    (json) => new Fields({ attributes: parseJson(json) }).stringMap("attributes"),
  ),
  expires: time(`When it ends (default: ${DEFAULT_LIFETIME})`),
};

export function termsFrom(flags: Values<typeof TERMS>): Pick<Claims, "attributes" | "expiresAt"> {
  return {
    attributes: new Map([...flags.attributes ?? [], ...flags.attr]),
    expiresAt: futureTime(flags.expires ?? parseWhen(DEFAULT_LIFETIME), currentTime()),
  };
}
