/** The nodes that a CA knows, and the ways to name one. */
import type { PublicKey } from "../crypto/ed25519.ts";
import { judging, TrustError, usage } from "../errors.ts";
import { CERTIFICATE } from "../formats/certificate.ts";
import { decodeFile } from "../formats/envelope.ts";
import { type Metadata, sortedEntries } from "../formats/metadata.ts";
import type { Revocation } from "../formats/revocation.ts";
import { quote } from "../formats/text.ts";
import { type NodeArgument, notAKey } from "../node/argument.ts";
import { findIssuer } from "../trust/chain.ts";
import type { Issued } from "./ledger.ts";
import { type CaState, revocationOf } from "./state.ts";

/** `retired`: not expired, but signed by a CA key whose grace period is over. */
export const STATUSES = ["valid", "expired", "retired", "revoked"] as const;
export type Status = typeof STATUSES[number];

export interface Member {
  readonly node: PublicKey;
  readonly name?: string;
  readonly status: Status;
  /** The newest certificate. Absent for a key that was revoked without ever being certified. */
  readonly issued?: Issued;
  /** The expiry, or the end of the signing key's grace period if that comes first; 0 if none. */
  readonly validUntil: number;
  readonly revocation?: Revocation;
}

export function metadataOf({ issued }: Member): Metadata {
  return new Map(sortedEntries(new Map(Object.entries(issued?.metadata ?? {}))));
}

export function endsBy(member: Member, deadline: number): boolean {
  return member.status === "valid" && member.validUntil <= deadline;
}

export class Fleet {
  #byName?: Map<string | undefined, Member[]>;

  private constructor(private readonly byKey: ReadonlyMap<PublicKey, Member>) {}

  static async of(ca: CaState, now: number = ca.now): Promise<Fleet> {
    const { certificates } = await ca.ledger();
    const graceEnds = new Map(ca.chain.keys.map((key) => [key.publicKey, key.validUntil]));
    const describe = (node: PublicKey): [PublicKey, Member] => {
      const issued = certificates.get(node);
      const revocation = revocationOf(ca, node);
      const validUntil = issued
        ? Math.min(issued.expires_at, graceEnds.get(issued.issuer) ?? 0)
        : 0;
      const lapse = issued && now < issued.expires_at ? "retired" : "expired";
      const status = revocation ? "revoked" : now < validUntil ? "valid" : lapse;
      return [node, { node, name: issued?.metadata.name, status, issued, validUntil, revocation }];
    };
    const revoked = [ca.list?.decoded, ca.unlogged].flatMap((
      list,
    ) => [...list?.revoked.keys() ?? []]);
    return new Fleet(new Map([...certificates.keys(), ...revoked].map(describe)));
  }

  /** In the order of their first certificates. */
  get members(): Member[] {
    return [...this.byKey.values()];
  }

  get(node: PublicKey): Member | undefined {
    return this.byKey.get(node);
  }

  certified(node: PublicKey): Member & { readonly issued: Issued } {
    const member = this.byKey.get(node);
    if (member?.issued) return { ...member, issued: member.issued };
    throw new TrustError(
      "unknown_node",
      `this CA never certified ${node}; use \`trustctl ca sign\``,
    );
  }

  /** A live key wins over a lapsed one, and a lapsed one over a revoked one. */
  named(name: string): Member {
    this.#byName ??= Map.groupBy(this.byKey.values(), (member) => member.name);
    const all = this.#byName.get(name) ?? [];
    const live = all.filter(({ status }) => status === "valid");
    const candidates = live.length > 0 ? live : all.filter(({ status }) => status !== "revoked");
    if (candidates.length > 1) {
      const ids = candidates.map(({ node }) => node).join(", ");
      throw new TrustError("ambiguous_name", `${quote(name)} names several keys; give one: ${ids}`);
    }
    const member = candidates[0] ?? all.at(-1);
    if (member) return member;
    if (/[/\\]|\.(pub|bin|pem|key)$|^(0x)?[0-9a-f]{33,}$/i.test(name)) throw notAKey(name);
    throw new TrustError(
      "unknown_node",
      `${quote(name)} is not a key, a file or the name of a node; see \`trustctl ca list\``,
    );
  }
}

/** The key that an argument stands for. `fleet` is called only for a name. */
export async function identify(
  ca: CaState,
  argument: NodeArgument,
  fleet: () => Fleet | Promise<Fleet> = () => Fleet.of(ca),
): Promise<PublicKey> {
  switch (argument.type) {
    case "key":
      return argument.node;
    case "name":
      return (await fleet()).named(argument.name).node;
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
