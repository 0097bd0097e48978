import { readLog, verifyLog } from "../lib/ca/state/audit.ts";
import { command } from "../lib/cli/command.ts";
import { integer, parsed, text } from "../lib/cli/flags.ts";
import { table } from "../lib/cli/layout.ts";
import { dir } from "../lib/cli/shared_flags.ts";
import { usage } from "../lib/errors.ts";
import { base64 } from "../lib/formats/bytes.ts";
import { decodeChain } from "../lib/formats/chain_file.ts";
import type { Delegation } from "../lib/formats/delegation.ts";
import type { LogEntry } from "../lib/log/entry.ts";
import { formatMetadata } from "../lib/formats/metadata.ts";
import { reasonName } from "../lib/formats/revocation.ts";
import { SERIAL_RECORD_BYTES } from "../lib/formats/stamps.ts";
import { plural } from "../lib/formats/text.ts";
import { formatTime } from "../lib/formats/time.ts";
import { resolveKey } from "../lib/keys/files/argument.ts";

function lastDelegation(records: string): Delegation | undefined {
  const record = decodeChain(base64.decode(records)).at(-1)?.value;
  return record && "root" in record ? record : undefined;
}

function detail(entry: LogEntry, keyBefore?: string): string {
  switch (entry.event) {
    case "init": {
      const root = lastDelegation(entry.rotations)?.root;
      return `signing key ${entry.key}${root ? `, under root ${root}` : ""}`;
    }
    case "rotate": {
      const [end, delegation] = [entry.old_valid_until, lastDelegation(entry.rotation)];
      if (entry.key === keyBefore) return `root ${delegation?.root}; the signing key stays`;
      const grace = end ? `grace until ${formatTime(end)}` : "no grace";
      return `signing key ${entry.key}, ${grace}${
        delegation ? `, by root ${delegation.root}` : ""
      }`;
    }
    case "revoke":
      return `${entry.node} ${reasonName(entry.reason)}`;
    case "list":
      return `number ${entry.sequence}`;
    case "tls":
      return entry.ca_pem ? "ca.pem and a new CRL" : "ca.pem and crl.pem stay";
    case "tls_serials":
      return plural(base64.decode(entry.serials).length / SERIAL_RECORD_BYTES, "X.509 serial");
    case "tls_crl":
      return `the last CRL of ${entry.ca_key}`;
    default: {
      const kind = entry.event === "credential" && entry.type;
      const subject = [kind, entry.node, "issuer" in entry && `by ${entry.issuer}`].filter(Boolean);
      const metadata = formatMetadata(new Map(Object.entries(entry.metadata)));
      return `${subject.join(" ")} until ${formatTime(entry.expires_at)} ${metadata}`;
    }
  }
}

export const show = command({
  brief: "Print what the CA has done, oldest first",
  examples: ["trustctl audit show --last 20"],
  flags: { last: integer("N", "Only the newest N entries"), dir },
  async run({ last = Infinity, dir }, _, operator) {
    const kept: { entry: LogEntry; hash: string; keyBefore?: string }[] = [];
    let keyBefore: string | undefined;
    const keep = (entry: LogEntry, hash: string): void => {
      if (kept.push({ entry, hash, keyBefore }) > last) kept.shift();
      if ("key" in entry) keyBefore = entry.key;
    };
    const head = await readLog(dir, keep, false, operator);
    const entries = kept.map(({ entry, hash }) => ({ ...entry, hash }));
    const rows = kept.map(({ entry, keyBefore }) => (
      { seq: entry.seq, time: entry.time, event: entry.event, detail: detail(entry, keyBefore) }
    ));
    return { json: { head: head.hash, entries }, lines: table(rows) };
  },
});

function parseHash(text: string): string {
  if (/^[0-9a-f]{64}$/i.test(text)) return text.toLowerCase();
  throw usage("expected the 64 hex digits that `audit verify` printed");
}

export const verify = command({
  brief: "Check every hash and signature of the log, and print its head",
  details: "Keep the head away from the box. Given back as --head, it shows if the tail was cut.",
  examples: ["trustctl audit verify > head.txt", 'trustctl audit verify --head "$(cat head.txt)"'],
  flags: {
    head: parsed("HASH", "An earlier head, which the log must still hold", parseHash),
    ca: text("KEY", "A trusted key, from outside the directory, that the log must belong to"),
    dir,
  },
  async run(flags, _, operator) {
    const trusted = flags.ca === undefined ? undefined : await resolveKey(flags.ca);
    const { seq, hash, checkpoint } = await verifyLog(
      flags.dir,
      { knownHash: flags.head, trusted },
      operator,
    );
    operator.note(`All ${seq} entries verify, up to signing key ${checkpoint.key}.`);
    return { json: { entries: seq, head: hash, id: checkpoint.key }, lines: [hash] };
  },
});
