/** `--keep-revoked`: the revocations by a disowned key that the operator made, and names. */
import type { PublicKey } from "../../crypto/ed25519.ts";
import { TrustError } from "../../errors.ts";
import { certificateOf } from "../../formats/bundle.ts";
import { CERTIFICATE } from "../../formats/certificate.ts";
import { decodeFile } from "../../formats/envelope.ts";
import { quote } from "../../formats/text.ts";
import type { OpenBundle } from "../../trust/bundle.ts";
import { type Chain, keyWithHint } from "../../trust/chain.ts";
import type { Ca } from "../state/fleet.ts";
import { identify, isIdPrefix, type KnownNode } from "../state/identify.ts";
import { type MergedRevocations, mergeRevocations } from "./revocations.ts";
import type { Source } from "./sources.ts";

type NameOf = (node: PublicKey) => string | undefined;

/** A name from the log, or else from a bundle. A thief's bundle is asked last, and may lie. */
export function nameFinder({ fleet }: Ca, chain: Chain, sources: readonly Source[]): NameOf {
  const isDisowned = (bundle: OpenBundle): number =>
    Number(keyWithHint(chain, bundle.chain.newest.hint)!.isDisowned);
  const bundles = sources.flatMap(({ bundle }) => bundle?.coversCertificates ? bundle : [])
    .sort((a, b) => isDisowned(a) - isDisowned(b) || a.line.time - b.line.time);
  return (node) => {
    const bytes = bundles.values().map(({ parts }) => certificateOf(parts, node)).find(Boolean);
    return fleet.history.certificates.get(node)?.metadata.name ??
      (bytes && decodeFile(CERTIFICATE, bytes).value.metadata.get("name"));
  };
}

/** Each of `wanted` must be a node that some source revokes, so that a typing error drops no revocation. */
export async function mergeNamed(
  ca: Ca,
  chain: Chain,
  sources: readonly Source[],
  wanted: readonly KnownNode[] | "all",
  nameOf: NameOf,
): Promise<MergedRevocations> {
  const merged = await mergeRevocations(ca, chain, sources, () => wanted === "all");
  if (wanted === "all" || wanted.length === 0) return merged;
  const entries = [...merged.signed.flatMap(({ entries }) => entries), ...merged.dropped];
  const revoked = new Set([
    ...entries.map(({ node }) => node),
    ...ca.list?.decoded.revoked.keys() ?? [],
  ]);
  const nodes = new Set<PublicKey>();
  for (const argument of wanted) {
    const matches = argument.type === "name"
      ? [...revoked].filter((node) =>
        nameOf(node) === argument.name || isIdPrefix(argument.name, node)
      )
      : [await identify({ ...ca, chain }, argument)].filter((node) => revoked.has(node));
    const text = argument.type === "name" ? quote(argument.name) : "the key of --keep-revoked";
    if (matches.length === 0) {
      const advice = "give its id, which --dry-run lists if you leave out --keep-revoked";
      throw new TrustError("unknown_node", `no revoked node is known as ${text}; ${advice}`);
    }
    const fresh = matches.filter((node) => !ca.list?.find(node));
    if (fresh.length > 1) {
      throw new TrustError(
        "ambiguous_name",
        `${text} names several keys; give one: ${fresh.join(", ")}`,
      );
    }
    nodes.add(fresh[0] ?? matches[0]);
  }
  return await mergeRevocations(ca, chain, sources, (node) => nodes.has(node));
}
