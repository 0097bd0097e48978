/** No view has a signature or a nonce: with them, a copy of the output would be the credential. */
import type { View } from "../../lib/cli/layout.ts";
import type { Credential } from "../../lib/interop/aster/credential.ts";

export function claimsView({ type, endpointId, root, expiresAt, attributes }: Credential): View {
  return {
    type,
    endpoint_id: endpointId ?? null,
    root_pubkey: root,
    expires_at: expiresAt,
    attributes: Object.fromEntries(attributes),
  };
}
