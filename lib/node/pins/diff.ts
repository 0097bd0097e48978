import type { PublicKey } from "../../crypto/ed25519.ts";
import { attempt, TrustError } from "../../errors.ts";
import { publicHalf, readPublicKey } from "../../keys/files/read.ts";
import { nodePaths } from "../key_pair.ts";
import { type PinFile, readPins } from "./files.ts";
import { isDirectory, isRegularFile } from "../../store/read.ts";
import { checkKeyDirectory, isKeyDirectory, keyDirectory, pinFolder } from "./pins.ts";

export interface PinDifference {
  readonly name: string;
  readonly difference: "only_here" | "only_there" | "different" | "damaged";
  readonly here: PublicKey | null;
  readonly there: PublicKey | null;
}

/** `other` is a key directory or a folder of pins. `own` is one side's pin of the other's key. */
export async function comparePins(
  keys: string,
  other: string,
): Promise<{ differences: PinDifference[]; own: string[] }> {
  checkKeyDirectory(keys);
  if (!isDirectory(other)) throw new TrustError("unreadable", `${other} is not a folder`);
  const byName = async (folder: string): Promise<Map<string, PinFile["key"]>> =>
    new Map((await readPins(folder)).map(({ name, key }) => [name, key]));
  const ours = await byName(pinFolder(keys));
  const theirs = await byName(isKeyDirectory(other) ? pinFolder(other) : other);
  const all = [...new Set([...ours.keys(), ...theirs.keys()])].sort()
    .filter((name) => ours.get(name) !== theirs.get(name))
    .map((name) => compare(name, ours.get(name), theirs.get(name)));
  const [us, them] = [await ownKey(keys), await ownKey(keyDirectory(other))];
  // A node has one name. If its key is pinned under several, all of them are reported.
  const own = [
    all.filter(({ difference, there }) => difference === "only_there" && there === us),
    all.filter(({ difference, here }) => difference === "only_here" && here === them),
  ].filter((pins) => pins.length === 1).flat();
  return { differences: all.filter((pin) => !own.includes(pin)), own: own.map(({ name }) => name) };
}

/** A copy of another node's key directory should lack its private key, so node.pub comes first. */
async function ownKey(keys: string): Promise<PublicKey | undefined> {
  const { key, pub } = nodePaths(keys);
  const found = await attempt(() =>
    isRegularFile(pub) ? readPublicKey(pub) : isRegularFile(key) ? publicHalf(key) : undefined
  );
  return found instanceof TrustError ? undefined : found;
}

function compare(name: string, ours?: PinFile["key"], theirs?: PinFile["key"]): PinDifference {
  const [here, there] = [ours, theirs].map((key) => typeof key === "string" ? key : null);
  const sides = { name, here, there };
  if (ours instanceof TrustError || theirs instanceof TrustError) {
    return { ...sides, difference: "damaged" };
  }
  return { ...sides, difference: here && there ? "different" : here ? "only_here" : "only_there" };
}
