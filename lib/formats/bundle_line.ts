/** What a node reads of a bundle's log line. Not its event: a later release may have new ones. */
import type { PublicKey } from "../crypto/ed25519.ts";
import { malformed } from "../errors.ts";
import { checkLimit, LIMITS } from "../limits.ts";
import { fromUtf8 } from "./bytes.ts";
import { Fields } from "./fields.ts";

export interface BundleLine {
  readonly seq: number;
  readonly time: number;
  readonly key: PublicKey;
  readonly chainHash: string;
  readonly listHash: string;
  /** The whole entry, for the hashes that a line may have beside its checkpoint. */
  readonly fields: Readonly<Record<string, unknown>>;
}

export function decodeBundleLine(line: Uint8Array): BundleLine {
  checkLimit("bytes", line.length, LIMITS.logLineBytes);
  const entry = new Fields(parse(line));
  entry.checkVersion("v");
  const checkpoint = entry.object("checkpoint");
  const key = checkpoint.id("key");
  if (key !== checkpoint.string("key")) throw malformed("its key is not in lower case");
  return {
    seq: entry.integer("seq"),
    time: entry.integer("time"),
    key,
    chainHash: checkpoint.string("rotations_sha256"),
    listHash: checkpoint.string("list_sha256"),
    fields: entry.raw,
  };
}

function parse(line: Uint8Array): unknown {
  try {
    return JSON.parse(fromUtf8(line));
  } catch {
    throw malformed("not a log entry");
  }
}
