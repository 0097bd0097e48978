// Seeded cases with no stated verdict, on which two verifiers must agree.
import { bytes, sha256 } from "../support/wire.ts";
import { neutral } from "./kit/curve.ts";
import { completed, isFile } from "./kit/mod.ts";
import * as write from "./kit/writers.ts";

const { ISSUED, NOW, SOON, LATER, EXPIRY, node, other } = write;
const KEYS = Object.values(write.KEYS);
const TIMES = [0, ISSUED, ISSUED + 1, NOW, SOON, LATER, EXPIRY];
const EDGE_BYTES = [0, 1, 2, 0x22, 0x2c, 0x2e, 0x30, 0x61, 0x64, 0x7f, 0x80, 0xc0, 0xff];
/** The fields of a line that step 1 names. Verifiers may differ on the others. */
const NAMED_FIELDS = /"(v|seq|key|\w+_sha256)":[^,}]+/g;

export class Mutator {
  #draws = 0;

  constructor(readonly seed) {}

  below = (n) => parseInt(sha256(`${this.seed} ${this.#draws++}`).slice(0, 8), 16) % n;
  oneIn = (n) => this.below(n) === 0;
  pick = (items) => items[this.below(items.length)];
  /** `usual`, but now and then any key at all. */
  mostly = (usual) => this.oneIn(25) ? this.pick([...KEYS, neutral]) : usual;

  damage = (data) => {
    const at = this.below(data.length + 1);
    const [before, after] = [data.slice(0, at), data.slice(at + 1)];
    return this.pick([
      () => bytes(before, (data[at] ?? 0) ^ 1 << this.below(8), after),
      () => bytes(before, this.pick(EDGE_BYTES), after),
      () => bytes(before, this.pick(EDGE_BYTES), data.slice(at)),
      () => bytes(before, after),
      () => bytes(before, data.slice(this.below(data.length + 1))),
      () => before,
    ])();
  };

  /** One of a case's files is damaged, as on the way to a node. */
  damagedCase(inputs) {
    const isKey = (field) => field === "trusted" || field === "peer";
    const isHeld = (field) => field === "held" && inputs.offered;
    const field = this.pick(
      Object.keys(inputs).filter((f) => isFile(f) && !isKey(f) && !isHeld(f)),
    );
    const data = inputs[field];
    const mended = ["bundle", "held", "offered"].includes(field) && !this.oneIn(4);
    return {
      ...inputs,
      [field]: mended ? write.rechecksummed(data, this.damage) : this.damage(data),
    };
  }

  /** Now and then a file is damaged before it is signed, so that its signatures hold. */
  #signed = (file, signers, odds) =>
    this.oneIn(odds) ? write.resigned(file, signers, this.damage) : file;

  /** Adds up to three records to a history, mostly by the rules. */
  #grown(history) {
    let { signer, root, used, records } = history;
    for (let count = this.below(4); count > 0 && used.length < KEYS.length - 1; count--) {
      const fresh = () => {
        const key = this.mostly(this.pick(KEYS.filter((key) => !used.includes(key))));
        used = [...used, key];
        return key;
      };
      const times = { grace: this.pick(TIMES), term: this.pick([0, 0, ...TIMES]) };
      const rotates = root ? this.oneIn(25) : this.oneIn(2);
      const authority = this.mostly(rotates ? signer : root ?? signer);
      if (rotates || this.oneIn(2)) signer = fresh();
      if (!rotates && (!root || this.oneIn(4))) root = fresh();
      const keys = rotates ? [authority, signer] : [authority, root, signer];
      const record = (rotates ? write.rotation : write.delegation)(...keys, times);
      const made = record(records.length + 1, bytes(records));
      records = [...records, this.#signed(made, keys, 15)];
    }
    return { signer, root, used, records };
  }

  #list({ signer }) {
    const revoked = write.ascending([node, other].filter(() => this.oneIn(4)));
    const options = { nextUpdate: this.oneIn(4) ? this.pick(TIMES) : 0 };
    const key = this.mostly(signer);
    return this.#signed(write.list(key, 1 + this.below(3), revoked, options), [key], 12);
  }

  #bundle(history, list = this.#list(history)) {
    const text = (entry) => {
      const whole = write.unclosed(entry);
      if (!this.oneIn(12)) return whole;
      const { 0: field, index } = this.pick([...whole.matchAll(NAMED_FIELDS)]);
      const [before, after] = [whole.slice(0, index), whole.slice(index + field.length)];
      return bytes(before, this.damage(bytes(field)), after);
    };
    const certificates = write.ascending([node, other].filter(() => this.oneIn(3)))
      .map((subject) => write.certificate(history.signer, { subject }));
    const whole = Number(!this.oneIn(4));
    const tls = this.oneIn(3) ? write.tlsParts(certificates, whole) : undefined;
    const covered = this.oneIn(15) ? certificates.slice(1) : certificates;
    const hashes = (tls ? !this.oneIn(15) : this.oneIn(2)) && write.hashesOf(covered, tls);
    const fields = { seq: 1 + this.below(3), ...hashes };
    const options = { text, certificates, whole, tls: this.oneIn(20) ? undefined : tls, fields };
    return write.bundle(this.mostly(history.signer), bytes(history.records), list, options);
  }

  #certificate({ used }) {
    const pairs = [["name", "é"], ["role", "edge"]].filter(() => this.oneIn(2));
    const expires = this.oneIn(4) ? this.pick(TIMES) : EXPIRY;
    const named = this.mostly(this.pick(used));
    const key = this.oneIn(10) ? write.thief : named;
    const [issuer, subject] = [named.hint, this.mostly(node)];
    const made = write.certificate(key, { issuer, subject, expires, pairs });
    return this.#signed(made, [key], 4);
  }

  /** A CA's random history, with faults that are signed and checksummed like the rest. */
  inventedCase() {
    const shared = this.#grown({ signer: write.ca1, used: [write.ca1], records: [] });
    const [history, heldList] = [this.#grown(shared), this.#list(shared)];
    const held = () =>
      this.oneIn(3) ? this.#bundle(this.#grown(shared)) : this.#bundle(shared, heldList);
    const offered = () => this.oneIn(4) ? this.#bundle(shared, heldList) : this.#bundle(history);
    const state = this.pick([
      () => ({ chain: bytes(history.records), list: this.#list(history) }),
      () => ({ bundle: this.#bundle(history) }),
      () => ({ held: held(), bundle: offered() }),
    ])();
    return completed({
      ...state,
      trusted: this.mostly(this.pick(history.used)),
      certificate: this.#certificate(history),
      now: this.pick(TIMES.slice(1)) - this.below(2),
      min_sequence: this.oneIn(8) ? this.below(4) : 0,
      require: this.oneIn(4) ? { role: "edge" } : {},
    });
  }
}
