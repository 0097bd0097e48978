import { malformed } from "../errors.ts";
import { checkLimit, LIMITS } from "../limits.ts";
import { compareBytes, fromUtf8, maxUtf8Bytes, utf8 } from "./bytes.ts";
import type { Reader, Writer } from "./postcard.ts";

/** A Map, because an object would reorder keys such as "10" and mishandle "__proto__". */
export type Metadata = ReadonlyMap<string, string>;

/** Entries ascending by the UTF-8 bytes of their keys, which is not JavaScript's string order. */
export function sortedEntries(metadata: Metadata): [string, string][] {
  // The two orders differ only where a surrogate pair is involved.
  return [...metadata].sort(([a], [b]) =>
    /[\ud800-\udfff]/.test(a + b) ? compareBytes(utf8(a), utf8(b)) : a < b ? -1 : 1
  );
}

export function checkMetadata(metadata: Metadata): void {
  checkLimit("metadata entries", metadata.size, LIMITS.metadataEntries);
  let units = 0;
  for (const [key, value] of metadata) units += key.length + value.length;
  if (maxUtf8Bytes(units) <= LIMITS.metadataBytes) return;
  checkLimit("bytes of metadata", utf8([...metadata].flat().join("")).length, LIMITS.metadataBytes);
}

export function writeMetadata(writer: Writer, metadata: Metadata): void {
  checkMetadata(metadata);
  writer.u64(metadata.size);
  for (const [key, value] of sortedEntries(metadata)) writer.string(key).string(value);
}

export function readMetadata(reader: Reader): Metadata {
  const metadata = new Map<string, string>();
  let previous: Uint8Array | undefined;
  for (let left = reader.count("metadata entries", LIMITS.metadataEntries); left > 0; left--) {
    const key = reader.bytes();
    if (previous && compareBytes(previous, key) >= 0) {
      throw malformed("metadata keys are repeated or out of order");
    }
    metadata.set(fromUtf8(key), reader.string());
    previous = key;
  }
  checkMetadata(metadata);
  return metadata;
}

export function formatMetadata(metadata: Metadata): string {
  const word = (text: string): string => /^[^\s="]+$/.test(text) ? text : JSON.stringify(text);
  return [...metadata].map(([key, value]) => `${word(key)}=${word(value)}`).join(" ");
}
