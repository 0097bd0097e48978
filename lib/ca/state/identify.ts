/** The ways to name a node that a CA knows. */
import type { PublicKey } from "../../crypto/ed25519.ts";
import { expected, judging, malformed, TrustError, usage } from "../../errors.ts";
import { CERTIFICATE } from "../../formats/certificate.ts";
import { decodeFile } from "../../formats/envelope.ts";
import { quote } from "../../formats/text.ts";
import {
  type NodeArgument,
  notAKey,
  parseNodeText,
  readNodeArgument,
} from "../../keys/files/argument.ts";
import { findIssuer } from "../../trust/chain.ts";
import { type Ca, type Fleet, holdsName, isLive, type Member } from "./fleet.ts";

/** As a table at a terminal shows an id, or as much of one as somebody typed. */
const ID_PREFIX = /^([0-9a-f]{8,62})(?:…|\.{2,3})?$/i;

export interface Naming {
  /** Counts a name that a key has only in an older certificate, so that a revocation misses none. */
  readonly byEveryName?: boolean;
}

/** 64 hex digits that are no valid key may still be a fingerprint. */
export type KnownNode =
  | NodeArgument
  | { readonly type: "digits"; readonly digits: string; readonly fault: TrustError };

function asDigits(text: string, error: unknown): KnownNode {
  const fault = expected(error);
  if (fault.reason !== "weak_key" || !/^[0-9a-f]{64}$/i.test(text)) throw fault;
  return { type: "digits", digits: text.toLowerCase(), fault };
}

export function readKnownNode(text: string): Promise<KnownNode> {
  return readNodeArgument(text).catch((error) => asDigits(text, error));
}

/** For a cell of an inventory, which never names a file. */
export function parseKnownNode(text: string): KnownNode {
  try {
    return parseNodeText(text);
  } catch (error) {
    return asDigits(text, error);
  }
}

/** The key that an argument stands for. */
export async function identify(
  ca: Ca,
  argument: KnownNode,
  naming: Naming = {},
): Promise<PublicKey> {
  const { fleet } = ca;
  switch (argument.type) {
    case "key":
      return await fleet.withFingerprint(argument.node) ?? argument.node;
    case "name":
      return byName(fleet, argument.name, naming) ?? byPrefix(fleet, argument.name);
    case "digits": {
      const node = await fleet.withFingerprint(argument.digits);
      if (node) return node;
      throw argument.fault;
    }
    case "certificate":
      return await judging(argument.path, async () => {
        const record = decodeFile(CERTIFICATE, argument.bytes);
        await findIssuer(ca.chain, record);
        return record.value.node;
      });
    case "rotation":
      throw usage(`${argument.path} is a key rotation, which names two keys; give one of them`);
  }
}

/** For a key that is about to be certified as a new node's. */
export async function refuseFingerprint(fleet: Fleet, digits: string): Promise<void> {
  const node = await fleet.withFingerprint(digits);
  if (!node) return;
  throw malformed(
    `that is the fingerprint of ${fleet.get(node)!.name ?? "a node"}; its id is ${node}`,
  );
}

function theOnly(text: string, candidates: readonly Member[]): PublicKey | undefined {
  if (candidates.length < 2) return candidates[0]?.node;
  const ids = candidates.map(({ node }) => node).join(", ");
  throw new TrustError("ambiguous_name", `${quote(text)} names several keys; give one: ${ids}`);
}

/** A live key wins over a lapsed one, and a lapsed one over a revoked one. */
function byName(fleet: Fleet, name: string, { byEveryName }: Naming): PublicKey | undefined {
  const all = fleet.named(name);
  const holders = all.filter((member) => holdsName(member, name));
  const present = all.filter((member) => member.name === name);
  const ranks = [
    byEveryName ? holders : present.filter(isLive),
    present.filter(({ status }) => status !== "revoked"),
    holders,
  ];
  return theOnly(name, ranks.find((rank) => rank.length > 0) ?? all.slice(-1));
}

export function isIdPrefix(text: string, node: PublicKey): boolean {
  const prefix = ID_PREFIX.exec(text)?.[1].toLowerCase();
  return prefix !== undefined && node.startsWith(prefix);
}

function byPrefix(fleet: Fleet, name: string): PublicKey {
  const node = theOnly(name, fleet.members.filter(({ node }) => isIdPrefix(name, node)));
  if (node) return node;
  if (/[/\\]|\.(pub|bin|pem|key)$|^(0x)?[0-9a-f]{33,}$/i.test(name)) throw notAKey(name);
  throw new TrustError(
    "unknown_node",
    `${quote(name)} is not a key, a file or the name of a node; see \`trustctl ca list\``,
  );
}
