import type { View } from "../../lib/cli/layout.ts";
import type { TlsState } from "../../lib/node/tls.ts";

/** The `tls` of the JSON of `node install` and `node status`. */
export function tlsView({ directory, startsAt, validUntil, oldKeys }: TlsState): View {
  return {
    directory,
    starts_at: startsAt,
    valid_until: validUntil ?? null,
    old_keys: oldKeys.map(({ key, endsAt }) => ({ id: key, valid_until: endsAt })),
  };
}
