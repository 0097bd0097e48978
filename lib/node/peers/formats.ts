/** The cluster as OpenSSH and Shurli read it. No text from a certificate is written unchecked. */
import type { PublicKey } from "../../crypto/ed25519.ts";
import { hostsOf } from "../../formats/hosts.ts";
import { quote } from "../../formats/text.ts";
import { LATEST, toRfc3339 } from "../../formats/time.ts";
import { toOpensshLine } from "../../keys/forms/openssh.ts";
import { toPeerId } from "../../keys/forms/peer_id.ts";
import type { AcceptedCertificate as Peer } from "../../trust/certificate.ts";

type Warn = (message: string) => void;

interface Format {
  /** Undefined for a peer that the format has no line for. */
  line(peer: Peer, warn: Warn): string | undefined;
  revokedLine?(key: PublicKey): string;
  /** Matches the lines above, and none that people are likely to write. */
  readonly ownLine: RegExp;
}

export const FORMATS = {
  "known-hosts": {
    line(peer, warn) {
      const hosts = knownHosts(peer, warn).join(",");
      return hosts ? `${hosts} ${toOpensshLine(peer.node)} ${peer.node}` : undefined;
    },
    revokedLine: (key) => `@revoked * ${toOpensshLine(key)} ${key}`,
    ownLine: / ssh-ed25519 \S+ [0-9a-f]{64}$/,
  },
  "authorized-keys": {
    line: (peer, warn) =>
      `expiry-time="${opensshEnd(peer)}" ${toOpensshLine(peer.node)} ${principal(peer, warn)}`,
    ownLine: /^expiry-time="\d{14}Z" ssh-ed25519 \S+ \S+$/,
  },
  "allowed-signers": {
    line: (peer, warn) =>
      `${principal(peer, warn)} valid-before="${opensshEnd(peer)}" ${toOpensshLine(peer.node)}`,
    ownLine: /^\S+ valid-before="\d{14}Z" ssh-ed25519 \S+$/,
  },
  shurli: {
    line(peer, warn) {
      const role = peer.metadata.get("role") === "admin" ? "admin" : "member";
      const attributes = `role=${role}  expires=${lastSecond(peer)}`;
      return `${toPeerId(peer.node)}  ${attributes}  # ${principal(peer, warn)}`;
    },
    ownLine: /^\w+ {2}role=\w+ {2}expires=\S+ {2}# \S+$/,
  },
} satisfies Record<string, Format>;

export type FormatName = keyof typeof FORMATS;

export function formatPeers(
  name: FormatName,
  peers: readonly Peer[],
  revoked: Iterable<PublicKey>,
  warn: Warn,
): string {
  const { line, revokedLine }: Format = FORMATS[name];
  const lines = peers.flatMap((peer) => line(peer, warn) ?? []);
  const markers = revokedLine ? [...revoked].map(revokedLine) : [];
  return [...lines, ...markers, ""].join("\n");
}

/** OpenSSH and Shurli accept the second that they are given, and `verify` refuses `validUntil`. */
function lastSecond({ validUntil }: Peer): string {
  return toRfc3339(Math.min(validUntil - 1, LATEST));
}

function opensshEnd(peer: Peer): string {
  return lastSecond(peer).replace(/[-T:]/g, "");
}

/** OpenSSH reads `*`, `?`, `!` and commas as a pattern, even in quotes. */
const PLAIN_NAME = /^[\p{L}\p{N}_][\p{L}\p{M}\p{N}_.@+-]{0,254}$/u;
const NODE_ID = /^[0-9a-f]{64}$/i;

/** A name in the form of an id is not plain, since it could be the principal of another node. */
function hasUnsafeName({ node, metadata }: Peer): boolean {
  const name = metadata.get("name") ?? node;
  return name !== node && (!PLAIN_NAME.test(name) || NODE_ID.test(name));
}

function principal(peer: Peer, warn: Warn): string {
  const name = peer.metadata.get("name") ?? peer.node;
  if (!hasUnsafeName(peer)) return name;
  warn(`the name ${quote(name)} is unsafe in this format, so ${peer.node} goes by its id`);
  return peer.node;
}

function knownHosts(peer: Peer, warn: Warn): string[] {
  const { names, addresses, invalid } = hostsOf(peer.metadata);
  const name = peer.metadata.get("name");
  const who = name === undefined ? peer.node : quote(name);
  const hosts = [...names, ...addresses.map(asSshSpellsIt)];
  for (const { key, value } of invalid) {
    warn(`the ${key} ${quote(value)} of ${who} is no host name or address, and is left out`);
  }
  if (hosts.length === 0) warn(`${who} has no host name or address, and is left out`);
  else if (hasUnsafeName(peer)) warn(`the name ${who} is no host name, and is left out`);
  return hosts;
}

/** ssh looks an IPv6 address up in its shortest form, however the user typed it. */
function asSshSpellsIt(address: string): string {
  return address.includes(".") ? address : new URL(`ssh://[${address}]`).hostname.slice(1, -1);
}
