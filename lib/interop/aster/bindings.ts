/** Where Aster's Python and TypeScript bindings read one credential differently. */
import { type Metadata, sortedEntries } from "../../formats/metadata.ts";
import { quote } from "../../formats/text.ts";
import { asText, type Credential } from "./credential.ts";
import { needsEscapes } from "./identity_text.ts";

/** One warning for each difference. `peerName` is given if the credential goes into an identity. */
export function disagreements(credential: Credential, peerName?: string): string[] {
  const { type, endpointId, attributes } = credential;
  const misplaced = misplacedInTypeScript(asText(attributes));
  const [listed] = [...attributes].find(([, value]) => typeof value !== "string") ?? [];
  const escaped = peerName === undefined
    ? undefined
    : [peerName, ...[...attributes].flat(2)].find(needsEscapes);
  return [
    type === "policy" && endpointId !== undefined &&
    "a TypeScript server ignores a policy's endpoint, and admits whoever has a copy of it",
    type === "ott" &&
    "a TypeScript server refuses every one-time token, and a Python server forgets the used " +
      "ones when it restarts, unless it is given a nonce store",
    misplaced !== undefined &&
    `a TypeScript server orders the attribute ${quote(misplaced)} differently, and so refuses ` +
      "the signature; use ASCII names that start with a letter",
    escaped !== undefined &&
    `a TypeScript client misreads ${quote(escaped)} in an identity, since it knows no escapes`,
    listed !== undefined &&
    `the attribute ${quote(listed)} is a list, which Aster's CLI spoils if it rewrites the ` +
      "identity, and a TypeScript server cannot take for roles; sign it as text, with commas",
  ].filter((warning) => warning !== false);
}

/** It sorts by UTF-16 units into an object, which puts whole numbers first and drops __proto__. */
function misplacedInTypeScript(attributes: Metadata): string | undefined {
  if (attributes.has("__proto__")) return "__proto__";
  const names = [...attributes.keys()].sort();
  const theirs = Object.keys(Object.fromEntries(names.map((name) => [name, ""])));
  const ours = sortedEntries(attributes);
  return theirs.find((name, index) => name !== ours[index][0]);
}
