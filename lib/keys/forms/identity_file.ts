/** Key files that another system's node loads in that form and no other. */
import { tryDecodeText } from "../../formats/text.ts";
import { parseLibp2pKey } from "./libp2p.ts";
import type { KeyMaterial } from "./material.ts";

/** What such a file is called; undefined for any other key. */
export function identityFileKind(bytes: Uint8Array, material: KeyMaterial): string | undefined {
  if (material.type === "shurli") return "a Shurli identity";
  if (material.type !== "private") return undefined;
  if (parseLibp2pKey(bytes)) return "a libp2p identity";
  const text = tryDecodeText(bytes) ?? "";
  if (/^[ \t]*\[[ \t]*node[ \t]*\]/m.test(text)) return "an Aster identity";
  return text.includes('"secret_key"') ? "an Aster producer key" : undefined;
}
