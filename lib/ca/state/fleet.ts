/** The nodes that a CA knows, as they stand at one moment. */
import { hasherFor } from "../../crypto/bulk.ts";
import { KEY_BYTES, type PublicKey } from "../../crypto/ed25519.ts";
import { TrustError } from "../../errors.ts";
import { hex } from "../../formats/bytes.ts";
import type { Revocation } from "../../formats/revocation.ts";
import { realEnd } from "../../trust/ends.ts";
import { filesOf, type History, type LoggedCertificate } from "./history.ts";
import { type CaState, revocationOf } from "./state.ts";

/** `retired`: not expired, but signed by a signing key that has ended. */
export const STATUSES = ["valid", "expired", "retired", "revoked"] as const;
export type Status = typeof STATUSES[number];

export interface Member {
  readonly node: PublicKey;
  readonly name?: string;
  /** The newest. Absent for a key that was revoked without ever being certified. */
  readonly certificate?: LoggedCertificate;
  readonly status: Status;
  /** The real end of that certificate; 0 if there is none. */
  readonly validUntil: number;
  /** Earlier certificates that still hold, and that say something else or last longer. */
  readonly older: readonly LoggedCertificate[];
  readonly revocation?: Revocation;
}

export type CertifiedMember = Member & { readonly certificate: LoggedCertificate };

/** A proven CA whose whole log has been read. */
export interface Ca extends CaState {
  readonly fleet: Fleet;
}

export async function withFleet(ca: CaState, now: number = ca.now): Promise<Ca> {
  return { ...ca, fleet: new Fleet(ca, await ca.readHistory(), now) };
}

export function endsBy(member: Member, deadline: number): boolean {
  return member.status === "valid" && member.validUntil <= deadline;
}

/** Every certificate with which this key can still get in, oldest first. */
export function validCertificates(member: Member | undefined): readonly LoggedCertificate[] {
  return member?.status === "valid" ? [...member.older, member.certificate!] : member?.older ?? [];
}

export function isLive({ status, older }: Member): boolean {
  return status === "valid" || older.length > 0;
}

export function holdsName(member: Member, name: string): boolean {
  return validCertificates(member).some(({ metadata }) => metadata.name === name);
}

/** In slices, with one buffer for each: a fleet's worth of small ones is slow to collect. */
async function fingerprintsOf(keys: readonly PublicKey[]): Promise<string[]> {
  const [hashEach, slice] = [await hasherFor(keys.length), 1000];
  const fingerprints: string[] = [];
  for (let at = 0; at < keys.length; at += slice) {
    const some = keys.slice(at, at + slice);
    const bytes = hex.decode(some.join(""));
    const parts = some.map((_, index) =>
      bytes.subarray(index * KEY_BYTES, (index + 1) * KEY_BYTES)
    );
    fingerprints.push(...await hashEach(parts));
  }
  return fingerprints;
}

const NONE: readonly LoggedCertificate[] = [];

/** After this many searches, an index is the cheaper way. */
const SEARCHES_BEFORE_INDEXING = 8;

/** A member is described when it is asked for, since most commands want only a few. */
export class Fleet {
  #allKeys?: readonly PublicKey[];
  #members?: readonly Member[];
  #byName?: Map<string, PublicKey[]>;
  #fingerprints?: string[];
  #byFingerprint?: Map<string, PublicKey>;
  #carried?: { time: number; certificates: LoggedCertificate[]; files?: Uint8Array[] };
  #nameSearches = 0;
  #fingerprintSearches = 0;

  constructor(
    private readonly ca: CaState,
    readonly history: History,
    private readonly now: number,
  ) {}

  /** In the order of their first certificates. */
  get members(): readonly Member[] {
    if (this.#members) return this.#members;
    // The keys start in the same order, which saves looking each one up.
    const certificates = [...this.history.certificates.values()];
    return this.#members = this.#keys.map((node, at) => this.#describe(node, certificates[at])!);
  }

  /** No certificate holds, and it is the time that ended some: the clock may be ahead. */
  get hasLapsed(): boolean {
    const kept = this.members.filter(({ status }) => status !== "revoked");
    return kept.some(({ validUntil }) => validUntil > 0) &&
      kept.every(({ status }) => status !== "valid");
  }

  get(node: PublicKey): Member | undefined {
    return this.#describe(node, this.history.certificates.get(node));
  }

  #describe(node: PublicKey, certificate?: LoggedCertificate): Member | undefined {
    const { ca, now } = this;
    const revocation = revocationOf(ca, node);
    if (!certificate && !revocation) return undefined;
    const validUntil = certificate ? realEnd(ca.chain, certificate) : 0;
    const lapse = certificate && now < certificate.expiresAt ? "retired" : "expired";
    const status = revocation ? "revoked" : now < validUntil ? "valid" : lapse;
    const older = revocation || !certificate?.older.length
      ? NONE
      : certificate.older.filter((old) => now < realEnd(ca.chain, old));
    const name = certificate?.metadata.name;
    return { node, name, certificate, status, validUntil, older, revocation };
  }

  certified(node: PublicKey): CertifiedMember {
    const member = this.get(node);
    if (member?.certificate) return member as CertifiedMember;
    const message = `this CA never certified ${node}; use \`trustctl ca sign\``;
    throw new TrustError("unknown_node", message);
  }

  /** Those that have this name in their newest certificate, or in an older one that holds. */
  named(name: string): readonly Member[] {
    const hasName = ({ metadata }: LoggedCertificate): boolean => metadata.name === name;
    const everNamed = this.#nameSearches++ < SEARCHES_BEFORE_INDEXING
      ? [...this.history.certificates.values()]
        .filter((newest) => hasName(newest) || newest.older.some(hasName)).map(({ node }) => node)
      : (this.#byName ??= this.#groupByName()).get(name) ?? [];
    return everNamed.map((node) => this.get(node)!)
      .filter((member) => member.name === name || member.older.some(hasName));
  }

  /** A fingerprint looks like an id, and half of all fingerprints are valid keys that nobody has. */
  async withFingerprint(digits: string): Promise<PublicKey | undefined> {
    if (this.history.certificates.has(digits) || digits.length !== 64) return undefined;
    if (revocationOf(this.ca, digits)) return undefined;
    const keys = this.#keys;
    const fingerprints = this.#fingerprints ??= await fingerprintsOf(keys);
    if (this.#fingerprintSearches++ < SEARCHES_BEFORE_INDEXING) {
      return keys[fingerprints.indexOf(digits)];
    }
    this.#byFingerprint ??= new Map(keys.map((key, at) => [fingerprints[at], key]));
    return this.#byFingerprint.get(digits);
  }

  /**
   * What a whole bundle carries: each node's newest certificate, unless the log's list revokes it or
   * it has ended at `time`. They ascend by node.
   */
  certificatesAt(time: number): readonly LoggedCertificate[] {
    if (this.#carried?.time === time) return this.#carried.certificates;
    const [{ chain, list }, { certificates: all }] = [this.ca, this.history];
    const certificates = [...all.values()]
      .filter((newest) => time < realEnd(chain, newest) && !list?.find(newest.node))
      .sort((a, b) => a.node < b.node ? -1 : 1);
    return (this.#carried = { time, certificates }).certificates;
  }

  filesAt(time: number): readonly Uint8Array[] {
    const certificates = this.certificatesAt(time);
    return this.#carried!.files ??= filesOf(certificates);
  }

  get #keys(): readonly PublicKey[] {
    if (this.#allKeys) return this.#allKeys;
    const lists = [this.ca.list, this.ca.found.newerList];
    const revoked = new Set(lists.flatMap((list) => [...list?.decoded.revoked.keys() ?? []]));
    const { certificates } = this.history;
    return this.#allKeys = [...certificates.keys(), ...revoked.difference(certificates)];
  }

  #groupByName(): Map<string, PublicKey[]> {
    const byName = new Map<string, PublicKey[]>();
    for (const newest of this.history.certificates.values()) {
      for (const { node, metadata: { name } } of [newest, ...newest.older]) {
        if (name === undefined) continue;
        const group = byName.get(name);
        if (!group) byName.set(name, [node]);
        else if (group.at(-1) !== node) group.push(node);
      }
    }
    return byName;
  }
}
