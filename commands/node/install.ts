import { command } from "../../lib/cli/command.ts";
import { text, toggle } from "../../lib/cli/flags.ts";
import { keys } from "../../lib/cli/shared_flags.ts";
import { TrustError } from "../../lib/errors.ts";
import { plural } from "../../lib/formats/text.ts";
import { formatTime } from "../../lib/formats/time.ts";
import { resolveKey } from "../../lib/keys/files/argument.ts";
import { installBundle, type InstallResult } from "../../lib/node/install.ts";
import { ownKeyPath } from "../../lib/node/key_pair.ts";
import { dirname } from "../../lib/store/paths.ts";
import { certificateView } from "../views.ts";
import { tlsView } from "./tls_view.ts";

export const install = command({
  brief: "Check a bundle, and put the CA's files beside this node's key",
  details: "Writes ca.pub, crl.bin, rotations.bin, node-cert.bin and cluster.toml, and only ever " +
    "goes forward. A node that is revoked, or has no certificate, takes the list and exits 1.",
  examples: [
    'trustctl node install cluster.bundle --keys /etc/cluster --ca "$CA_ID"',
    "trustctl node install cluster.bundle --pins --tls",
  ],
  args: [{ name: "BUNDLE", brief: "What `ca apply --bundle` wrote" }],
  flags: {
    ca: text("KEY", "The trusted key, got from the CA in a safe way; needed the first time"),
    pins: toggle("From now on, make trusted/ follow the CA's named certificates"),
    tls: toggle("From now on, keep ca.pem, cert.pem, key.pem and crl.pem in tls/"),
    reset: toggle("Forget what is installed, and start over from --ca"),
    keys,
  },
  async run({ pins, tls, reset, ...flags }, [path], operator) {
    const ca = flags.ca === undefined ? undefined : await resolveKey(flags.ca);
    const folder = dirname(ownKeyPath(flags.keys));
    const installed = await installBundle(path, folder, { ca, pins, tls, reset }, operator);
    const { node, bundle: { chain, list, line }, changed, verdict } = installed;
    const isRefused = verdict instanceof TrustError;
    const { added = [], removed = [] } = installed.pins ?? {};
    if (added.length + removed.length > 0) {
      operator.note("A running Barrel P2P node keeps its old pins until it restarts.");
    }
    const json = {
      changed,
      ...!isRefused && { ...certificateView(verdict), valid_until: verdict.validUntil },
      node_id: node,
      ca: chain.trustedKey,
      root: chain.root ?? null,
      crl_sequence: list.decoded.sequence,
      log: { entries: line.seq, head: line.hash, time: line.time },
      pins: installed.pins ? { added, removed } : null,
      tls: installed.tls ? { changed: installed.tls.changed, ...tlsView(installed.tls) } : null,
    };
    return { json, lines: summary(installed), refusal: isRefused ? verdict : undefined };
  },
});

function summary({ bundle: { list, line }, changed, verdict, pins, tls }: InstallResult): string[] {
  const what = `the bundle of ${formatTime(line.time)}, list number ${list.decoded.sequence}`;
  return [
    changed ? `Installed ${what}.` : `No changes: this node has ${what}.`,
    ...pins?.changed
      ? [`Added ${plural(pins.added.length, "pin")} and removed ${pins.removed.length}.`]
      : [],
    ...tls?.changed ? [`Wrote the TLS files in ${tls.directory}; reload what reads them.`] : [],
    ...verdict instanceof TrustError ? [] : endLines(verdict.validUntil, tls?.validUntil),
  ];
}

function endLines(end: number, tlsEnd: number = end): string[] {
  const forTls = tlsEnd === 0 ? "no longer admits it" : `admits it until ${formatTime(tlsEnd)}`;
  return [
    `This node's certificate holds until ${formatTime(end)}.`,
    ...tlsEnd < end ? [`TLS ${forTls}; install a later bundle of \`trustctl ca apply\`.`] : [],
  ];
}
