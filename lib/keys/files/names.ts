/** What the name of a file says about the key in it. */
import { basename } from "../../store/paths.ts";
import { followLink, isRegularFile } from "../../store/read.ts";

export type KeyRole = "public" | "private";

const PUBLIC_WORD = /^(pub|public)(key)?$|^(node|peer|endpoint)?id$/;
const PRIVATE_WORD = /^(priv|private|secret)(key)?$|^seed$/;

/** A link's own name, and that of the file it leads to. */
function namesOf(path: string): string[] {
  return [path, isRegularFile(path) ? followLink(path) : path].map(basename);
}

/** `node.key`, and copies such as `node.key.bak`, but not `node.key.pub`. */
export function hasPrivateName(path: string): boolean {
  return namesOf(path).some((name) => /\.key\b/i.test(name) && !/\.pub$/i.test(name));
}

function rolesOfWord(word: string): KeyRole[] {
  return PUBLIC_WORD.test(word) ? ["public"] : PRIVATE_WORD.test(word) ? ["private"] : [];
}

function rolesOfName(given: string): KeyRole[] {
  const name = given.replace(/([a-z])([A-Z])/g, "$1-$2").toLowerCase();
  // What comes before a telling ending is the node's own name, as in seed-1.pub.
  const ending = rolesOfWord(/\.([a-z]+)$/.exec(name)?.[1] ?? "");
  if (ending.length > 0) return ending;
  // OpenSSH calls its private key id_ed25519.
  const words = name.replace(/^id_ed25519/, "private").split(/[^a-z]+/);
  const hasKeyEnding = /\.key\b/.test(name.replace(/(?<![a-z])pub(lic)?\.key\b/, ""));
  return [...words.flatMap(rolesOfWord), ...hasKeyEnding ? ["private" as const] : []];
}

/** None if the name is silent, and both if it contradicts itself. */
export function rolesNamed(path: string): KeyRole[] {
  return [...new Set(namesOf(path).flatMap(rolesOfName))];
}

export function isNamedPublic(path: string): boolean {
  return rolesNamed(path).join() === "public";
}
