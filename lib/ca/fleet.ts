/** The nodes that a CA knows, as they stand at one moment. */
import type { PublicKey } from "../crypto/ed25519.ts";
import { TrustError } from "../errors.ts";
import { type Metadata, sortedEntries } from "../formats/metadata.ts";
import type { Revocation } from "../formats/revocation.ts";
import type { Issued, Ledger } from "./ledger.ts";
import { type CaState, revocationOf } from "./state.ts";

/** `retired`: not expired, but signed by a CA key that has ended. */
export const STATUSES = ["valid", "expired", "retired", "revoked"] as const;
export type Status = typeof STATUSES[number];

/** A certificate that a node would accept now. */
export interface Holding {
  readonly issued: Issued;
  readonly validUntil: number;
}

export interface Member {
  readonly node: PublicKey;
  readonly name?: string;
  /** Of the newest certificate. */
  readonly status: Status;
  /** The newest certificate. Absent for a key that was revoked without ever being certified. */
  readonly issued?: Issued;
  /** The expiry, or the end of the signing key if that comes first; 0 if there is neither. */
  readonly validUntil: number;
  /** Earlier certificates that still hold, and that say something else or last longer. */
  readonly older: readonly Holding[];
  readonly revocation?: Revocation;
}

export type Certified = Member & { readonly issued: Issued };

const NONE: readonly Holding[] = [];

export function metadataOf({ issued }: { readonly issued?: Issued }): Metadata {
  return new Map(sortedEntries(new Map(Object.entries(issued?.metadata ?? {}))));
}

export function endsBy(member: Member, deadline: number): boolean {
  return member.status === "valid" && member.validUntil <= deadline;
}

/** Every certificate with which this key can still get in, oldest first. */
export function holdings({ status, issued, validUntil, older }: Member): readonly Holding[] {
  return status === "valid" ? [...older, { issued: issued!, validUntil }] : older;
}

export function isLive({ status, older }: Member): boolean {
  return status === "valid" || older.length > 0;
}

export class Fleet {
  #byName?: Map<string, Member[]>;

  private constructor(private readonly byKey: ReadonlyMap<PublicKey, Member>) {}

  static async of(ca: CaState, now: number = ca.now): Promise<Fleet> {
    const lists = [ca.list, ca.found.newerList];
    const revoked = lists.flatMap((list) => [...list?.decoded.revoked.keys() ?? []]);
    return Fleet.from(ca, await ca.ledger(), now, revoked);
  }

  /** `others` are keys to describe although the ledger may not know them. */
  static from(ca: CaState, ledger: Ledger, now: number, others: readonly PublicKey[] = []): Fleet {
    const keyEnds = new Map(ca.chain.keys.map((key) => [key.publicKey, key.validUntil]));
    const endOf = ({ expires_at, issuer }: Issued): number =>
      Math.min(expires_at, keyEnds.get(issuer) ?? 0);
    const describe = (node: PublicKey, issued?: Issued): Member => {
      const revocation = revocationOf(ca, node);
      const validUntil = issued ? endOf(issued) : 0;
      const lapse = issued && now < issued.expires_at ? "retired" : "expired";
      const status = revocation ? "revoked" : now < validUntil ? "valid" : lapse;
      const older = revocation || !issued?.older.length ? NONE : issued.older
        .map((old) => ({ issued: old, validUntil: endOf(old) }))
        .filter((old) => now < old.validUntil);
      return { node, name: issued?.metadata.name, status, issued, validUntil, older, revocation };
    };
    const byKey = new Map<PublicKey, Member>();
    for (const [node, issued] of ledger.certificates) byKey.set(node, describe(node, issued));
    for (const node of others) if (!byKey.has(node)) byKey.set(node, describe(node));
    return new Fleet(byKey);
  }

  /** In the order of their first certificates. */
  get members(): Member[] {
    return [...this.byKey.values()];
  }

  get size(): number {
    return this.byKey.size;
  }

  get(node: PublicKey): Member | undefined {
    return this.byKey.get(node);
  }

  certified(node: PublicKey): Certified {
    const member = this.byKey.get(node);
    if (member?.issued) return member as Certified;
    throw new TrustError(
      "unknown_node",
      `this CA never certified ${node}; use \`trustctl ca sign\``,
    );
  }

  /** Those that have this name in their newest certificate, or in an older one that holds. */
  named(name: string): readonly Member[] {
    return (this.#byName ??= this.#groupByName()).get(name) ?? [];
  }

  #groupByName(): Map<string, Member[]> {
    const byName = new Map<string, Member[]>();
    for (const member of this.byKey.values()) {
      for (const name of [member.name, ...member.older.map(({ issued }) => issued.metadata.name)]) {
        if (name === undefined) continue;
        const group = byName.get(name);
        if (!group) byName.set(name, [member]);
        else if (group.at(-1) !== member) group.push(member);
      }
    }
    return byName;
  }
}
