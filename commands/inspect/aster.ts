import type { View } from "../../lib/cli/layout.ts";
import type { Fields } from "../../lib/formats/fields.ts";
import { decodeCredential } from "../../lib/interop/aster/credential.ts";
import {
  credentialIn,
  isIdentity,
  parseIdentity,
  roleFor,
} from "../../lib/interop/aster/identity.ts";
import { claimsView } from "../aster/views.ts";

export function describeAsterJson(file: Fields): View | undefined {
  if (file.has("root_pubkey")) {
    return { kind: "aster_credential", ...claimsView(decodeCredential(file)) };
  }
  if (!file.has("consumed")) return undefined;
  return { kind: "aster_nonces", consumed: file.strings("consumed").length };
}

export async function describeAsterText(text: string): Promise<View | undefined> {
  if (!isIdentity(text)) return undefined;
  const { endpointId, hasSecret, publishedServices, entries } = await parseIdentity(text);
  return {
    kind: "aster_identity",
    endpoint_id: endpointId,
    holds_private_key: hasSecret,
    published_services: publishedServices,
    peers: entries.map((entry) => {
      const credential = credentialIn(entry);
      return { name: entry.name ?? null, role: roleFor(credential), ...claimsView(credential) };
    }),
  };
}
