import { command, onDemand } from "../../lib/cli/command.ts";
import { choice, pairs, text } from "../../lib/cli/flags.ts";
import { longTable, type View } from "../../lib/cli/layout.ts";
import { at, keys, refuseFlags, timeOfCheck } from "../../lib/cli/shared_flags.ts";
import { TrustError, usage } from "../../lib/errors.ts";
import { nodeOf } from "../../lib/formats/bundle.ts";
import { utf8 } from "../../lib/formats/bytes.ts";
import type { ListFile } from "../../lib/formats/list_file.ts";
import { sortedEntries } from "../../lib/formats/metadata.ts";
import { plural } from "../../lib/formats/text.ts";
import { formatTime } from "../../lib/formats/time.ts";
import { INSTALLED, readInstalled, readWhole, WHOLE } from "../../lib/node/installed.ts";
import { ownKeyPath } from "../../lib/node/key_pair.ts";
import { type FormatName, formatPeers, FORMATS } from "../../lib/node/peers/formats.ts";
import { writePeers } from "../../lib/node/peers/out_file.ts";
import { type Operator, warnOfSome } from "../../lib/operator.ts";
import { dirname, isStdout, join } from "../../lib/store/paths.ts";
import type { AcceptedCertificate } from "../../lib/trust/certificate.ts";
import type { Chain } from "../../lib/trust/chain.ts";
import { checkListIsFresh } from "../../lib/trust/list.ts";
import { type CheckAll, clusterAt } from "../../lib/trust/peers.ts";
import { loadTrust } from "../../lib/verify/load_trust.ts";
import { judgeMany } from "../../lib/verify/verify_files.ts";

const JSON_LINE = /^\{"next_update":\w+,"peers":\[/;

export const peers = command({
  brief: "Print who is in the cluster, or write it for OpenSSH or Shurli",
  details: "A peer is a node whose certificate in the whole bundle `verify` accepts now. With a " +
    "stale list it exits 1, and leaves --out as it is.",
  examples: [
    "trustctl node peers --keys /etc/cluster --json",
    "trustctl node peers --format known-hosts --out /etc/ssh/ssh_known_hosts",
    'trustctl node peers --bundle cluster.bundle --ca "$CA_ID" --format authorized-keys --meta role=admin',
  ],
  flags: {
    format: choice(
      ["json", ...Object.keys(FORMATS) as FormatName[]],
      "What to write (default: a table, or json with --out)",
    ),
    meta: pairs("Only the nodes that have this metadata; authorized-keys needs it"),
    out: text("FILE", "Replace this file whole, if it differs (default: stdout)"),
    bundle: text("FILE", "A whole bundle, in place of a key directory"),
    ca: text("KEY", "The trusted key, or its file; goes with --bundle"),
    at,
    keys,
  },
  async run({ meta, out = "-", ...flags }, _, operator) {
    const format = flags.format ?? (isStdout(out) ? undefined : "json");
    if (format === "authorized-keys" && meta.size === 0) {
      throw usage("authorized-keys needs --meta, such as role=admin, or every node could log in");
    }
    const now = timeOfCheck(flags.at);
    const { chain, list, certificates } = await loadCluster(flags, operator);
    checkListIsFresh(list.decoded, now);
    const cluster = await clusterAt({ chain, list }, certificates, now, asVerifyDoes(operator));
    warnOfSome(cluster.faults.map(({ message }) => `left out: ${message}`), operator);
    const required = [...meta];
    const peers = cluster.peers
      .filter(({ metadata }) => required.every(([key, value]) => metadata.get(key) === value));
    if (peers.length === 0) {
      const cause = cluster.peers.length > 0 ? "has that --meta" : `is valid at ${formatTime(now)}`;
      operator.warn(`there are no peers, since no certificate ${cause}`);
    }

    const json = () => ({ next_update: list.decoded.nextUpdate || null, peers: peers.map(view) });
    if (!format) return onDemand(json, () => longTable(peers, row));
    const warnings: string[] = [];
    const content = format === "json"
      ? `${JSON.stringify(json())}\n`
      : formatPeers(format, peers, list.decoded.revoked.keys(), (text) => warnings.push(text));
    warnOfSome(warnings, operator);
    if (isStdout(out)) {
      return {
        bytes: utf8(content),
        get json() {
          return { ...json(), content: format === "json" ? undefined : content };
        },
      };
    }
    const ownLine = format === "json" ? JSON_LINE : FORMATS[format].ownLine;
    const changed = await writePeers(out, utf8(content), ownLine, operator);
    const count = plural(peers.length, "peer");
    const summary = changed ? `Wrote ${out}, for ${count}.` : `No changes: ${out} is for ${count}.`;
    return onDemand(() => ({ path: out, changed, ...json() }), () => [summary]);
  },
});

/** The chain and the list are those that `verify` would go by, which may be newer than the rest. */
async function loadCluster(
  { keys, bundle, ca }: { keys: string; bundle?: string; ca?: string },
  operator: Operator,
): Promise<{ chain: Chain; list: ListFile; certificates: readonly Uint8Array[] }> {
  if (bundle === undefined) refuseFlags({ ca }, "goes with --bundle");
  else if (ca === undefined) throw usage("--bundle needs --ca, the key to check it against");
  const dir = dirname(ownKeyPath(keys));
  const installed = bundle === undefined ? await readInstalled(dir) : undefined;
  if (bundle === undefined && !installed) {
    const advice = "name the node's key directory with --keys, or pass --bundle and --ca";
    throw new TrustError("unreadable", `there is no ${join(dir, INSTALLED)}; ${advice}`);
  }
  const { chain, list, ...named } = await loadTrust({ dir, bundle, ca }, operator);
  if (list instanceof TrustError) throw list;
  const [path, whole] = [bundle ?? join(dir, WHOLE), named.bundle ?? await readWhole(dir)];
  const advice = "it takes the whole bundle that `ca apply --bundle` writes";
  if (!whole?.parts.isWhole) {
    const fault = bundle ? `${path} is for one node` : `${dir} has no ${WHOLE}`;
    throw new TrustError("unreadable", `${fault}; ${advice}`);
  }
  if (installed && installed.line.hash !== whole.line.hash) {
    operator.warn(`${path} is of ${formatTime(whole.line.time)}, and lacks what was signed since`);
  }
  return { chain, list: list!, certificates: whole.parts.certificates };
}

/** Checks the certificates on two threads, if there are many. */
function asVerifyDoes(operator: Operator): CheckAll {
  return (trust, certificates, now) => {
    const named = certificates.map((staged) => ({ path: `node ${nodeOf(staged)}`, staged }));
    const progress = (done: number) => operator.progress("Verifying", done, named.length);
    return judgeMany(named, trust, { now }, progress);
  };
}

function view({ node, metadata, validUntil }: AcceptedCertificate): View {
  return {
    node_id: node,
    name: metadata.get("name") ?? null,
    metadata: Object.fromEntries(sortedEntries(metadata)),
    valid_until: validUntil,
  };
}

function row(peer: AcceptedCertificate): View {
  const { name, node_id, valid_until } = view(peer);
  const others = sortedEntries(peer.metadata).filter(([key]) => key !== "name");
  return { name, node_id, valid_until, metadata: Object.fromEntries(others) };
}
