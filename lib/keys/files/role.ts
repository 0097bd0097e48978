/**
 * Decides whether a file holds a public key or a seed. Both are 32 bytes and look alike, so this
 * goes by the file's form, its name, and the key files beside it.
 */
import { couldBePublicKey, keyPairFromSeed, type PublicKey } from "../../crypto/ed25519.ts";
import { attempt, TrustError } from "../../errors.ts";
import { hex, sameBytes } from "../../formats/bytes.ts";
import type { KeyMaterial } from "../forms/material.ts";
import { parseKeyFile } from "../forms/parse.ts";
import { CA_FILES } from "../../store/ca_files.ts";
import { isLeftReadable } from "../../store/modes.ts";
import { basename, dirname, isStdin, sibling } from "../../store/paths.ts";
import { followLink, isRegularFile, listDirectory, readFile } from "../../store/read.ts";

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
  // An ending such as .pub decides alone: in seed-1.pub, "seed" is only the node's name.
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

export interface Classification {
  readonly role: KeyRole | "conflict" | "unknown";
  /** The evidence, as a clause for a message. */
  readonly because: string;
  /** Set when the form or the pair's other half shows the role. No name or answer overrides it. */
  readonly isProven?: boolean;
}

/** Goes by `--as`, then the name, then the neighbours. Proof of the role overrides them all. */
export async function classifyKey(
  path: string,
  material: KeyMaterial,
  stated?: KeyRole,
  known = new Neighbourhood(),
): Promise<Classification> {
  const own = classifyAlone(path, material, stated);
  if (material.type !== "bare" || !isRegularFile(path)) return own;
  const other = await classifyByNeighbours(path, material.bytes, known);
  if (!other) return own;
  if (other.isProven || own.role === "unknown") return other;
  if (stated || own.role === other.role || own.role === "conflict") return own;
  return { role: "conflict", because: `${own.because}, but ${other.because}` };
}

/** The steps of `classifyKey` that read no other file. */
export function classifyAlone(path: string, key: KeyMaterial, stated?: KeyRole): Classification {
  if (key.type !== "bare") {
    const role = key.type === "public" ? "public" : "private";
    return { role, because: "its form says so", isProven: true };
  }
  if (stated) return { role: stated, because: "--as says so" };
  const [role, contrary] = rolesNamed(path);
  if (!role) return { role: "unknown", because: "neither its form nor its name tells" };
  if (contrary) return { role: "conflict", because: "its name says both" };
  return { role, because: `its name says ${role}` };
}

/**
 * If a public key became a root's seed, anyone could sign as the root. This says why these bytes
 * may be one, and is undefined if they cannot be. Text is always in doubt, since ids are passed
 * around as text. Raw bytes are in doubt only if they are a valid public key, as one seed in 16 is.
 */
export async function doubtAboutSeed(
  path: string,
  bytes: Uint8Array,
  isText: boolean,
): Promise<string | undefined> {
  const { role, because, isProven } = await classifyKey(path, { type: "bare", bytes });
  if (isProven || !isText && !couldBePublicKey(bytes)) return undefined;
  // People also call a public key a key, as in `trustctl key gen > next.key`.
  const isOnlyCalledKey = isText && hasPrivateName(path) && !path.endsWith(".secret");
  const objection = isOnlyCalledKey &&
    (isLeftReadable(path)
      ? "everyone may read it"
      : couldBePublicKey(bytes) && "it is a valid public key");
  if (role === "private" && !objection) return undefined;
  const cause = objection || because;
  return `${isStdin(path) ? "stdin" : path} may be a public id and not a private key (${cause}); ` +
    "give the private key's own file, or if this is a seed, name it NAME.secret";
}

const PAIR_ENDINGS = ["key", "pub", "secret", "seed", "id"];
/** How many files of a folder are compared, after those that differ only in their ending. */
const MAX_NEIGHBOURS = 500;

interface Halves {
  readonly seed?: Uint8Array;
  readonly key?: PublicKey;
}

/** A cache for callers that classify many files of one folder, so that each is read only once. */
export class Neighbourhood {
  readonly listings = new Map<string, readonly string[]>();
  readonly halves = new Map<string, Halves>();
}

/** First the files that differ only in their ending, then the folder's other key files. */
async function* neighbours(path: string, known: Neighbourhood): AsyncGenerator<string> {
  const name = basename(path);
  // Every command reads ca.key or ca.pub, so the CA directory, which may be large, is not listed.
  if (name === CA_FILES.key) return;
  if (name === CA_FILES.publicKey) return yield sibling(path, CA_FILES.key);
  const stem = name.replace(/\.[^.]*$/, "");
  const sameStem = [...PAIR_ENDINGS.map((ending) => `${stem}.${ending}`), `${name}.pub`];
  const own = sibling(path, name);
  yield* [...new Set(sameStem)].map((other) => sibling(path, other)).filter((p) => p !== own);
  const [named, ...contrary] = rolesNamed(path);
  if (named === "private" && contrary.length === 0) return;
  // Other people's private keys are not read merely to confirm a name.
  const endings = named === "public" ? /\.(pub|id)$/ : /\.(pub|id|key|secret|seed)$/;
  const cacheKey = `${endings} ${dirname(path)}`;
  if (!known.listings.has(cacheKey)) {
    known.listings.set(cacheKey, await listKeyFiles(path, endings));
  }
  yield* known.listings.get(cacheKey)!.filter((other) => other !== own);
}

async function listKeyFiles(beside: string, endings: RegExp): Promise<string[]> {
  const listing = await attempt(() => listDirectory(dirname(beside)));
  if (listing instanceof TrustError) return [];
  return listing.filter(({ name }) => endings.test(name)).slice(0, MAX_NEIGHBOURS)
    .map(({ name }) => sibling(beside, name));
}

/** The halves that a neighbour holds. Bare bytes count as whatever their name says. */
async function readHalves(path: string): Promise<Halves> {
  const material = await attempt(() => isRegularFile(path) && parseKeyFile(readFile(path)));
  if (!material || material instanceof TrustError) return {};
  if (material.type === "private") return { seed: material.seed };
  if (material.type !== "bare") return { key: material.publicKey };
  const named = rolesNamed(path);
  return {
    seed: named.includes("private") ? material.bytes : undefined,
    key: named.includes("public") ? hex.encode(material.bytes) : undefined,
  };
}

async function publicKeyOf(seed: Uint8Array): Promise<PublicKey> {
  return (await keyPairFromSeed(seed)).publicKey;
}

async function classifyByNeighbours(
  given: string,
  bytes: Uint8Array,
  known: Neighbourhood,
): Promise<Classification | undefined> {
  const asKey = hex.encode(bytes);
  // Every verify reads ca.pub, so it is only compared with ca.key, and no key is derived.
  const seeksProof = basename(given) !== CA_FILES.publicKey;
  let asSeed: PublicKey | undefined;
  let copy: Classification | undefined;
  for (const place of new Set([given, followLink(given)])) {
    for await (const path of neighbours(place, known)) {
      if (!known.halves.has(path)) known.halves.set(path, await readHalves(path));
      const { seed, key } = known.halves.get(path)!;
      if (seeksProof && key && key === (asSeed ??= await publicKeyOf(bytes))) {
        return { role: "private", because: `${path} holds its public half`, isProven: true };
      }
      if (seeksProof && seed && asKey === await publicKeyOf(seed)) {
        return { role: "public", because: `${path} holds its private half`, isProven: true };
      }
      const role = seed && sameBytes(seed, bytes) ? "private" : "public";
      if (role === "private" || key === asKey && !copy) {
        copy = { role, because: `${path} holds the same bytes as a ${role} key` };
      }
    }
  }
  return copy;
}
