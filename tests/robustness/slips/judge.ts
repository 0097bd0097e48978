// The invariants. The judge sees what was asked, and the files before and after each command.
import { dirname } from "node:path";
import { sha256 } from "../../support/wire.ts";
import { DAY } from "./histories.ts";
import {
  hasEnded,
  hasKey,
  isDisowned,
  kindOf,
  readBundle,
  readCertificate,
  readChain,
  readList,
  readLog,
  signerAmong,
} from "./read.ts";

export const UNASKED = "signed what the operator did not ask for";
export const LOST = "replaced a list with one that lacks a revocation";
const BACKWARDS = "took a node backwards";
const WRONG_VERDICT = "accepted a revoked key";
const CLOCK = "signed by a clock that is behind the log";

const CLOCK_SLACK = 600;

const isSame = (a, b) => a?.toHex() === b?.toHex();

/** The list that a file holds, and the chain that goes with it. */
function stateAt(files, path) {
  const data = files.get(path);
  if (data && kindOf(data) === "b") {
    const { list, chain, line } = readBundle(data);
    return { list: readList(list), chain: readChain(chain), chainHex: chain.toHex(), line };
  }
  const list = data && kindOf(data) === "l" ? readList(data) : undefined;
  return { list, chain: readChain(files.get(`${dirname(path)}/rotations.bin`)) };
}

export class Judge {
  /** The signing keys of both copies. */
  keys = new Set();
  certified = [];
  revoked = new Set();
  #seen = new Set();
  /** The log lines that trustctl wrote, by hash. */
  #lines = new Map();

  /** `report(invariant, detail)` takes a violation, and `reach(outcome)` a case worth counting. */
  constructor(readonly firstKey, readonly report, readonly reach) {
    this.keys.add(firstKey);
  }

  /** `before` and `after` map paths to bytes. */
  check(run) {
    const { before, after } = run;
    const changed = [...new Set([...before.keys(), ...after.keys()])]
      .filter((path) => !isSame(before.get(path), after.get(path)));
    const lines = this.#checkLog(run);
    const written = changed.map((path) => after.get(path)).filter(Boolean);
    this.#checkSigned(run, [
      ...written.flatMap((data) => kindOf(data) === "b" ? readBundle(data).certificates : [data]),
      ...lines.filter((line) => line.certificate).map((line) =>
        Uint8Array.fromBase64(line.certificate)
      ),
    ]);
    for (const path of changed.filter((path) => /^\w+\/(crl\.bin|\w+\.bundle)$/.test(path))) {
      this.#checkReplacement(run, path);
    }
    if (run.ask.offered) this.#checkInstall(run, changed);
    if (run.result.results) this.#checkVerdicts(run);
  }

  /** A new line vouches for all before it, so it may only follow one that trustctl wrote. */
  #checkLog({ copy, ask, before, after, now }) {
    const path = `${copy}/audit.jsonl`;
    const old = new Set(readLog(before.get(path)).map(({ hash }) => hash));
    const lines = readLog(after.get(path)).filter(({ hash }) => !old.has(hash));
    if (lines.length === 0) return lines;
    if (ask.signsNothing) this.report(UNASKED, "a command that only reads wrote to the log");
    const last = this.#lines.get(lines[0].prev);
    if (!last && lines[0].seq > 1) this.report(UNASKED, "a log line on top of a forged one");
    if (last && now < last.time - CLOCK_SLACK && !ask.words.includes("--trust-clock")) {
      this.report(CLOCK, `${last.time - now} s`);
    }
    for (const line of lines) this.#lines.set(line.hash, line);
    const fresh = new Set(lines.map(({ key }) => key).filter((key) => key && !this.keys.has(key)));
    if (fresh.size > (ask.rotates ? 1 : 0)) this.report(UNASKED, "a new signing key");
    for (const key of fresh) this.keys.add(key);
    for (const { event, node } of lines) {
      if (event === "revoke" && ask.revokes?.includes(node)) this.revoked.add(node);
    }
    const listed = stateAt(after, `${copy}/crl.bin`).list?.nodes ?? [];
    if (this.#revokedUpTo(lines.at(-1)).some((node) => !listed.includes(node))) {
      this.report(LOST, "the list lacks a revocation of the log");
    }
    if (ask.words.includes("--trust-clock")) this.reach("a change with --trust-clock");
    if (fresh.size > 0 && !before.has(`${copy}/ca.key`)) {
      this.reach("a new key in place of a lost one");
    }
    return lines;
  }

  #checkSigned({ ask, now }, files) {
    const earlier = [...this.certified];
    for (const data of files.filter((data) => /^[cl]$/.test(kindOf(data) ?? ""))) {
      if (this.#seen.has(sha256(data)) || !signerAmong(this.keys, data)) continue;
      this.#seen.add(sha256(data));
      if (kindOf(data) === "l") {
        const unasked = readList(data).nodes.filter((node) => !this.revoked.has(node));
        if (unasked.length > 0) this.report(UNASKED, `a list that revokes ${unasked}`);
        continue;
      }
      const { node, role, expiresAt } = readCertificate(data);
      const repeated = earlier.filter((old) => old.node === node && old.role === role);
      const isAsked = ask.repeats === "reissue"
        ? repeated.some((old) => old.expiresAt === expiresAt)
        : expiresAt <= now + ask.days * DAY &&
          (ask.repeats
            ? repeated.length > 0
            : ask.certifies.some((pair) => `${pair}` === `${node},${role}`));
      if (isAsked) this.certified.push({ node, role, expiresAt });
      else this.report(UNASKED, `a certificate for ${node} as ${role}, until ${expiresAt}`);
      this.reach(`a certificate by ${ask.repeats ?? ask.words[1]}`);
    }
  }

  #checkReplacement({ copy, before, after, err, now }, path) {
    const [old, next] = [stateAt(before, path), stateAt(after, path)];
    if (!old.list) return;
    const place = /^[ab]\//.test(path) ? "the CA" : dirname(path);
    const lost = old.list.nodes.filter((node) => !next.list?.nodes.includes(node));
    if (lost.length === 0) {
      if (old.list.nodes.length > 0) this.reach(`revocations carried over in ${place}`);
      return;
    }
    const signer = signerAmong(this.keys, old.list.data);
    const isOfChain = signer === this.firstKey || hasKey(old.chain, signer) ||
      hasKey(next.chain, signer);
    const isKept = [...after].some(([name, data]) =>
      name.startsWith(`${copy}/backups/`) && isSame(data, old.list.data)
    );
    if (place === "the CA" && !isOfChain && isKept) {
      this.reach("exception: a list by no key of the chain");
    } else if (isDisowned(next.chain, signer)) this.reach(`exception: a disowned list in ${place}`);
    else if (
      place === "the CA" && hasEnded(next.chain, signer, now) && isKept && /has ended/.test(err)
    ) {
      this.reach("exception: a list by a key that has ended");
    } else this.report(LOST, `${path} lost ${lost}`);
  }

  #checkInstall({ ask, result, before, after }, changed) {
    const RECORD = "node/installed.bundle";
    const [held, offered, now] = [
      stateAt(before, RECORD),
      stateAt(before, ask.offered),
      stateAt(after, RECORD),
    ];
    const isTaken = result.changed !== undefined;
    if (!isTaken && changed.length > 0) this.report(BACKWARDS, `a refusal changed ${changed}`);
    const loose = stateAt(after, "node/crl.bin");
    const isWhole = now.line?.hash === offered.line.hash &&
      isSame(loose.list?.data, offered.list.data) &&
      (after.get("node/rotations.bin")?.toHex() ?? "") === offered.chainHex;
    if (isTaken && !isWhole) this.report(BACKWARDS, "the files are not those of the bundle");
    if (!held.line) return;
    const leadsTo = (first, next) =>
      [...this.#upTo(next.line)].some(({ hash }) => hash === first.line.hash);
    const relation = leadsTo(held, offered) ? "newer" : leadsTo(offered, held) ? "older" : "twin's";
    this.reach(`node ${isTaken ? "takes" : "refuses"} the ${relation} bundle`);
    if (relation === "newer" && !isTaken) this.report("refused a newer bundle", result.message);
    if (!isTaken) return;
    const isListNewer = offered.list.sequence > held.list.sequence ||
      isSame(offered.list.data, held.list.data) && offered.line.seq >= held.line.seq ||
      isDisowned(offered.chain, signerAmong(this.keys, held.list.data));
    if (relation === "older" || !offered.chainHex.startsWith(held.chainHex) || !isListNewer) {
      this.report(BACKWARDS, `from entry ${held.line.seq} to entry ${offered.line.seq}`);
    }
  }

  /** Whatever the loose files say, a folder's own record of revocations holds. */
  #checkVerdicts({ copy, result, before }) {
    const record = copy === "node"
      ? stateAt(before, "node/installed.bundle").line
      : readLog(before.get(`${copy}/audit.jsonl`)).findLast(({ hash, checkpoint }) =>
        checkpoint && this.#lines.has(hash)
      );
    const revoked = this.#revokedUpTo(record);
    for (const { ok, node_id: node, reason } of result.results) {
      if (ok && revoked.includes(node)) this.report(WRONG_VERDICT, node);
      this.reach(`verdict in ${copy === "node" ? copy : "the CA"}: ${reason ?? "ok"}`);
    }
  }

  *#upTo(line) {
    for (; line; line = this.#lines.get(line.prev)) yield line;
  }

  #revokedUpTo(line) {
    return [...this.#upTo(line)].filter(({ event }) => event === "revoke").map(({ node }) => node);
  }
}
