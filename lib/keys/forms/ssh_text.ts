/** SSH public keys as text: a line of a .pub, authorized_keys or known_hosts file, or RFC 4716. */
import { malformed } from "../../errors.ts";
import { base64, tryDecode } from "../../formats/bytes.ts";
import { splitLines } from "../../formats/text.ts";
import type { KeyMaterial } from "./material.ts";
import { parsePublicBlob } from "./openssh.ts";

const KEY = /(?<=^|[\s#;/])(?:ssh|ecdsa|sk)-[\w@.-]{1,60}\s{1,9}(AAAA\S+)/g;
const RFC_4716_BEGIN = "---- BEGIN SSH2 PUBLIC KEY ----";
const RFC_4716_END = "---- END SSH2 PUBLIC KEY ----";

/** What may stand before a key to say that it is not a live node's. */
const COMMENT_MARK = /#|^\s*(;|\/\/)/;
const MARKERS: readonly (readonly [RegExp, string])[] = [
  [/(^|\s)@revoked(\s|$)/i, "is marked @revoked, so it must not be trusted"],
  [
    /(^|[\s,])@?cert-authority([\s,]|$)/i,
    "is marked cert-authority: it is an SSH CA's key, not a node's",
  ],
  [/^\s*@/, "has an @ marker that OpenSSH does not define"],
];

export function parseSshText(text: string): KeyMaterial | undefined {
  const encoded = text.includes(RFC_4716_BEGIN) ? rfc4716Body(text) : liveKey(text);
  if (encoded === undefined) return undefined;
  const blob = tryDecode(base64, encoded);
  if (!blob) throw malformed("the OpenSSH key is not valid base64");
  return { type: "public", publicKey: parsePublicBlob(blob) };
}

/** The one key that is not commented out. A marker on any line refuses the whole text. */
function liveKey(text: string): string | undefined {
  const live: string[] = [];
  let isComment: boolean | undefined;
  let end = 0;
  for (const { 0: match, 1: encoded, index } of text.matchAll(KEY)) {
    const lines = splitLines(text.slice(end, index));
    // A second key on a line shares the fate of the first.
    if (isComment === undefined || lines.length > 1) isComment = judgePrefix(lines.at(-1)!);
    if (!isComment) live.push(encoded);
    end = index + match.length;
  }
  if (live.length > 1) throw malformed(`${live.length} OpenSSH keys; keep only the one you mean`);
  if (live.length === 1 || isComment === undefined) return live[0];
  throw malformed("the OpenSSH key is commented out; if it is still in use, give it uncommented");
}

/** True for a comment; throws for a marker. Quoted text is an option's value, and says nothing. */
function judgePrefix(prefix: string): boolean {
  const unquoted = prefix.replace(/="(?:\\.|[^"\\])*"/g, "");
  const [active] = unquoted.split(COMMENT_MARK, 1);
  const marker = MARKERS.find(([pattern]) => pattern.test(active));
  if (marker) throw malformed(`the OpenSSH key ${marker[1]}`);
  return active !== unquoted;
}

function rfc4716Body(text: string): string {
  const count = text.split(RFC_4716_BEGIN).length - 1;
  if (count > 1) throw malformed(`${count} SSH2 public keys; keep only the one you mean`);
  const lines = splitLines(text).map((line) => line.trim());
  const [begin, end] = [lines.indexOf(RFC_4716_BEGIN), lines.indexOf(RFC_4716_END)];
  if (begin === -1) {
    throw malformed("the SSH2 public key is commented out, or its BEGIN line is damaged");
  }
  if (end < begin) throw malformed("the SSH2 public key has no END line; it was cut short");
  if ([...lines.slice(0, begin), ...lines.slice(end)].some((line) => line.search(KEY) !== -1)) {
    throw malformed("an SSH2 public key and an OpenSSH line; keep only the one you mean");
  }
  // A header has a colon, and a backslash continues it.
  const unfolded = lines.slice(begin + 1, end).join("\n").replaceAll("\\\n", "").split("\n");
  return unfolded.filter((line) => !line.includes(":")).join("");
}
