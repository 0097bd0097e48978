/** What the files beside a file show about the 32 bare bytes in it. */
import { keyPairFromSeed, type PublicKey } from "../../crypto/ed25519.ts";
import { attempt, TrustError } from "../../errors.ts";
import { hex, sameBytes } from "../../formats/bytes.ts";
import type { KeyMaterial } from "../forms/material.ts";
import { parseKeyFile } from "../forms/parse.ts";
import { CA_FILES } from "../../store/ca_files.ts";
import { type KeyRole, rolesNamed } from "./names.ts";
import { basename, dirname, sibling } from "../../store/paths.ts";
import { followLink, isRegularFile, listDirectory, readFile } from "../../store/read.ts";

const NAMESAKE_ENDINGS = ["key", "pub", "secret", "seed", "id"];
/** How many files of a folder are compared, after the namesakes. */
const MAX_NEIGHBOURS = 500;

export interface Witness {
  readonly role: KeyRole;
  readonly path: string;
  /** True for the pair's other half. False for a copy, which has only its own name to go by. */
  readonly isProof: boolean;
}

interface Halves {
  readonly seed?: Uint8Array;
  readonly key?: PublicKey;
}

/** What has been read. Whoever weighs many files of a folder shares one, to read each only once. */
export class Neighbourhood {
  readonly listings = new Map<string, readonly string[]>();
  readonly halves = new Map<string, Halves>();
}

/** The namesakes, and then, if they are still wanted, the rest. */
async function* neighbours(path: string, known: Neighbourhood): AsyncGenerator<readonly string[]> {
  const name = basename(path);
  // Every signature reads ca.key and every verify ca.pub, often among thousands of certificates.
  if (name === CA_FILES.key) return;
  if (name === CA_FILES.publicKey) return yield [sibling(path, CA_FILES.key)];
  const stem = name.replace(/\.[^.]*$/, "");
  const namesakes = [...NAMESAKE_ENDINGS.map((ending) => `${stem}.${ending}`), `${name}.pub`];
  const own = sibling(path, name);
  yield [...new Set(namesakes)].map((other) => sibling(path, other)).filter((p) => p !== own);
  const [named, ...contrary] = rolesNamed(path);
  if (named === "private" && contrary.length === 0) return;
  // Other people's private keys are not read merely to confirm a name.
  const telling = named === "public" ? /\.(pub|id)$/ : /\.(pub|id|key|secret|seed)$/;
  const question = `${telling} ${dirname(path)}`;
  if (!known.listings.has(question)) known.listings.set(question, await listed(path, telling));
  yield known.listings.get(question)!.filter((other) => other !== own);
}

async function listed(beside: string, telling: RegExp): Promise<string[]> {
  const listing = await attempt(() => listDirectory(dirname(beside)));
  if (listing instanceof TrustError) return [];
  return listing.filter(({ name }) => telling.test(name)).slice(0, MAX_NEIGHBOURS)
    .map(({ name }) => sibling(beside, name));
}

async function readHalves(path: string): Promise<Halves> {
  const halves = await attempt(() =>
    isRegularFile(path) ? halvesOf(path, parseKeyFile(readFile(path))) : {}
  );
  return halves instanceof TrustError ? {} : halves;
}

/** The halves that a neighbour holds. Bare bytes go by their name, or else count as either. */
function halvesOf(path: string, material: KeyMaterial): Halves {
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

export async function findWitness(
  given: string,
  bytes: Uint8Array,
  known = new Neighbourhood(),
): Promise<Witness | undefined> {
  if (!isRegularFile(given)) return undefined;
  const asKey = hex.encode(bytes);
  // For the same reason as above, ca.pub is only checked for being a copy.
  const seeksProof = basename(given) !== CA_FILES.publicKey;
  let asSeed: PublicKey | undefined;
  let copy: Witness | undefined;
  for (const place of new Set([given, followLink(given)])) {
    for await (const paths of neighbours(place, known)) {
      for (const path of paths) {
        if (!known.halves.has(path)) known.halves.set(path, await readHalves(path));
        const { seed, key } = known.halves.get(path)!;
        if (seeksProof && key && key === (asSeed ??= await publicKeyOf(bytes))) {
          return { role: "private", path, isProof: true };
        }
        if (seeksProof && seed && asKey === await publicKeyOf(seed)) {
          return { role: "public", path, isProof: true };
        }
        if (seed && sameBytes(seed, bytes)) copy = { role: "private", path, isProof: false };
        else if (key === asKey) copy ??= { role: "public", path, isProof: false };
      }
    }
  }
  return copy;
}
