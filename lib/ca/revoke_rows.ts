/** An inventory as a list of nodes to revoke. */
import { expected, malformed } from "../errors.ts";
import type { Row } from "../inventory/row.ts";
import { REVOCATION_REASONS } from "../formats/revocation.ts";
import { quote } from "../formats/text.ts";
import { parseKnownNode } from "./state/identify.ts";
import type { RevokeRequest } from "./revoke.ts";

/** A row names its node by id or else by name. A `reason` column overrides `defaultReason`. */
export function revokeRequests(rows: readonly Row[], defaultReason: number): RevokeRequest[] {
  return rows.map((row) => {
    try {
      if (row.fault) throw malformed(row.fault);
      const name = row.metadata.get("name");
      if ((row.nodeId ?? name) === undefined) throw malformed("node_id and name are both empty");
      const node = row.nodeId ? parseKnownNode(row.nodeId) : { type: "name" as const, name: name! };
      return { place: row.place, target: { node, reason: reasonOf(row) ?? defaultReason } };
    } catch (error) {
      return { place: row.place, target: expected(error) };
    }
  });
}

function reasonOf({ metadata }: Row): number | undefined {
  const text = metadata.get("reason");
  if (text === undefined) return undefined;
  const code = REVOCATION_REASONS.findIndex((reason) => reason === text.toLowerCase());
  if (code !== -1) return code;
  throw malformed(`the reason ${quote(text)} is not one of ${REVOCATION_REASONS.join(", ")}`);
}
