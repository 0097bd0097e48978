import { parsed, repeated, required, text, withDefault } from "../../lib/cli/flags.ts";
import type { View } from "../../lib/cli/layout.ts";
import type { Fields } from "../../lib/formats/fields.ts";
import { quote } from "../../lib/formats/text.ts";
import { isKnownCaveat } from "../../lib/interop/shurli/caveats.ts";
import { checkNetworkName } from "../../lib/interop/shurli/identity.ts";
import { type Macaroon, macaroonFrom } from "../../lib/interop/shurli/macaroon.ts";
import type { Operator } from "../../lib/operator.ts";

export const WORDS = { name: "FILE", brief: "The words; - to type them" };

export const vault = required(text("FILE", "The relay's vault"));
export const location = withDefault(
  text("TEXT", "The relay's address; a hint that is not signed"),
  "shurli",
);
export const caveat = repeated("KEY=VALUE", "A restriction, such as service=ssh");

export const network = parsed(
  "NAME",
  "The node's discovery.network, if it has one; its id differs in each",
  checkNetworkName,
);

export function checkedCaveats(caveats: readonly string[], operator: Operator): readonly string[] {
  for (const unknown of caveats.filter((item) => !isKnownCaveat(item))) {
    operator.warn(
      `the key of ${quote(unknown)} is unknown; a Shurli that does not know it refuses the token`,
    );
  }
  return caveats;
}

/** Without the signature, which is the secret. */
export function macaroonView({ id, location, caveats }: Macaroon): View {
  return { id, location, caveats };
}

/** The view of a macaroon.json; undefined if the JSON is something else. */
export function macaroonFileView(file: Fields): View | undefined {
  const isMacaroon = ["location", "id", "signature"].every((name) => file.has(name));
  return isMacaroon ? macaroonView(macaroonFrom(file)) : undefined;
}
