/** The nodes that a CA knows, as they stand at one moment. */
import type { PublicKey } from "../../crypto/ed25519.ts";
import { TrustError } from "../../errors.ts";
import { type Metadata, sortedEntries } from "../../formats/metadata.ts";
import type { Revocation } from "../../formats/revocation.ts";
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

/** After this many searches for a name, an index is the cheaper way. */
const SEARCHES_BEFORE_INDEXING = 8;

/** A member is described when it is asked for, since most commands want only a few. */
export class Fleet {
  #members?: readonly Member[];
  #byName?: Map<string, PublicKey[]>;
  #searches = 0;
  readonly #keyEnds: ReadonlyMap<PublicKey, number>;

  /** `others` are keys to describe although the ledger may not know them. */
  constructor(
    private readonly ca: CaState,
    private readonly ledger: Ledger,
    private readonly now: number,
    private readonly others: ReadonlySet<PublicKey> = new Set(),
  ) {
    this.#keyEnds = new Map(ca.chain.keys.map((key) => [key.publicKey, key.validUntil]));
  }

  static async of(
    ca: CaState,
    { now = ca.now, keepsFiles = false }: { now?: number; keepsFiles?: boolean } = {},
  ): Promise<Fleet> {
    const lists = [ca.list, ca.found.newerList];
    const revoked = lists.flatMap((list) => [...list?.decoded.revoked.keys() ?? []]);
    return new Fleet(ca, await ca.ledger(keepsFiles), now, new Set(revoked));
  }

  /** In the order of their first certificates. */
  get members(): readonly Member[] {
    const { certificates } = this.ledger;
    return this.#members ??= [
      ...Array.from(certificates.values(), (issued) => this.#describe(issued.node, issued)),
      ...[...this.others.difference(certificates)].map((node) => this.#describe(node)),
    ];
  }

  get hasCertificates(): boolean {
    return this.ledger.certificates.size > 0;
  }

  /** No certificate holds, and it is the time that ended some: the clock may be ahead. */
  get hasLapsed(): boolean {
    const kept = this.members.filter(({ status }) => status !== "revoked");
    return kept.some(({ validUntil }) => validUntil > 0) &&
      kept.every(({ status }) => status !== "valid");
  }

  get(node: PublicKey): Member | undefined {
    const issued = this.ledger.certificates.get(node);
    return issued || this.others.has(node) ? this.#describe(node, issued) : undefined;
  }

  certified(node: PublicKey): Certified {
    const member = this.get(node);
    if (member?.issued) return member as Certified;
    throw new TrustError(
      "unknown_node",
      `this CA never certified ${node}; use \`trustctl ca sign\``,
    );
  }

  /** Those that have this name in their newest certificate, or in an older one that holds. */
  named(name: string): readonly Member[] {
    const hasName = ({ metadata }: Issued): boolean => metadata.name === name;
    const everNamed = this.#searches++ < SEARCHES_BEFORE_INDEXING
      ? [...this.ledger.certificates.values()]
        .filter((issued) => hasName(issued) || issued.older.some(hasName)).map(({ node }) => node)
      : (this.#byName ??= this.#groupByName()).get(name) ?? [];
    return everNamed.map((node) => this.get(node)!)
      .filter((member) =>
        member.name === name || member.older.some(({ issued }) => hasName(issued))
      );
  }

  #groupByName(): Map<string, PublicKey[]> {
    const byName = new Map<string, PublicKey[]>();
    for (const newest of this.ledger.certificates.values()) {
      for (const { node, metadata: { name } } of [newest, ...newest.older]) {
        if (name === undefined) continue;
        const group = byName.get(name);
        if (!group) byName.set(name, [node]);
        else if (group.at(-1) !== node) group.push(node);
      }
    }
    return byName;
  }

  #describe(node: PublicKey, issued?: Issued): Member {
    const { now } = this;
    const revocation = revocationOf(this.ca, node);
    const validUntil = issued ? this.#endOf(issued) : 0;
    const lapse = issued && now < issued.expires_at ? "retired" : "expired";
    const status = revocation ? "revoked" : now < validUntil ? "valid" : lapse;
    const older = revocation || !issued?.older.length ? NONE : issued.older
      .map((old) => ({ issued: old, validUntil: this.#endOf(old) }))
      .filter((old) => now < old.validUntil);
    return { node, name: issued?.metadata.name, status, issued, validUntil, older, revocation };
  }

  #endOf({ expires_at, issuer }: Issued): number {
    return Math.min(expires_at, this.#keyEnds.get(issuer) ?? 0);
  }
}
