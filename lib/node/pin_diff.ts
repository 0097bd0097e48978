import type { PublicKey } from "../crypto/ed25519.ts";
import { TrustError } from "../errors.ts";
import { join } from "../store/paths.ts";
import { NODE_FILES, type PinFile, readPins } from "../store/pins.ts";
import { exists, isDirectory } from "../store/read.ts";
import { checkKeyDirectory, pinFolder } from "./pins.ts";

export interface PinDifference {
  readonly name: string;
  readonly difference: "only_here" | "only_there" | "different" | "damaged";
  readonly here: PublicKey | null;
  readonly there: PublicKey | null;
}

/** `other` is a key directory, or its `trusted/` folder. */
export async function comparePins(keys: string, other: string): Promise<PinDifference[]> {
  checkKeyDirectory(keys);
  if (!isDirectory(other)) throw new TrustError("unreadable", `${other} is not a folder`);
  const isKeyDirectory = isDirectory(pinFolder(other)) || exists(join(other, NODE_FILES.key));
  const byName = async (folder: string): Promise<Map<string, PinFile["key"]>> =>
    new Map((await readPins(folder)).map(({ name, key }) => [name, key]));
  const ours = await byName(pinFolder(keys));
  const theirs = await byName(isKeyDirectory ? pinFolder(other) : other);
  return [...new Set([...ours.keys(), ...theirs.keys()])].sort()
    .filter((name) => ours.get(name) !== theirs.get(name))
    .map((name) => describeDifference(name, ours.get(name), theirs.get(name)));
}

function describeDifference(
  name: string,
  ours?: PinFile["key"],
  theirs?: PinFile["key"],
): PinDifference {
  const [here, there] = [ours, theirs].map((key) => typeof key === "string" ? key : null);
  const sides = { name, here, there };
  if (ours instanceof TrustError || theirs instanceof TrustError) {
    return { ...sides, difference: "damaged" };
  }
  return { ...sides, difference: here && there ? "different" : here ? "only_here" : "only_there" };
}
