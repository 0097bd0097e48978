import { command } from "../../lib/cli/command.ts";
import {
  choice,
  parsed,
  required,
  text,
  toggle,
  type Values,
  withDefault,
} from "../../lib/cli/flags.ts";
import type { View } from "../../lib/cli/layout.ts";
import { checkOut, writeOut } from "../../lib/cli/out_file.ts";
import { force, kebabCase, refuseFlags, time, UNLOCK } from "../../lib/cli/shared_flags.ts";
import type { KeyPair } from "../../lib/crypto/ed25519.ts";
import { randomBytes } from "../../lib/crypto/random.ts";
import { openKey } from "../../lib/keys/custody/private_key.ts";
import { about, judging, TrustError, usage } from "../../lib/errors.ts";
import { utf8 } from "../../lib/formats/bytes.ts";
import { decodeText } from "../../lib/formats/text.ts";
import { currentTime, futureTime } from "../../lib/formats/time.ts";
import {
  type Admission,
  admitByInvite,
  admitRoot,
  encodeAdmission,
  type Newcomer,
  publicFields,
} from "../../lib/interop/mlsh/admission.ts";
import { type ClusterConfig, readClusterConfig } from "../../lib/interop/mlsh/config.ts";
import {
  type Identity,
  parseExportedIdentity,
  parseFingerprint,
  readIdentity,
  UUID,
} from "../../lib/interop/mlsh/identity.ts";
import {
  decodeInvite,
  type Invite,
  INVITE_NONCE_BYTES,
  inviteUrl,
  MLSH_ROLES,
  signInvite,
} from "../../lib/interop/mlsh/invite.ts";
import { verifyDocument } from "../../lib/interop/mlsh/verify.ts";
import type { Operator } from "../../lib/operator.ts";
import { keypairMismatch, readKeyMaterial } from "../../lib/keys/files/read.ts";
import { exists, readFile } from "../../lib/store/read.ts";
import { readFileOrToken } from "../../lib/store/token_input.ts";
import { SECRET } from "../../lib/store/write.ts";

const IDENTITY = {
  config: text(
    "DIR",
    "An MLSH config folder, for whatever the flags leave out (default without --key or --cert: ~/.config/mlsh)",
  ),
  cluster: text("NAME", "Which cluster of that folder, if it has several"),
  key: text("FILE", "The signer's key.pem or identity export, or any private key"),
  cert: text("FILE", "This node's cert.pem or identity export (default: the export in --key)"),
  nodeId: text("UUID", "This node's id (default: the name in --cert, if that is a UUID)"),
  clusterId: text("UUID", "The cluster's id"),
};

interface Settings extends Partial<ClusterConfig> {
  readonly identity?: Identity;
  /** The file given as --key, which may be a pipe and so is read once. */
  readonly keyBytes?: Uint8Array;
}

/** Flags win over the config folder. */
function settingsFrom(flags: Values<typeof IDENTITY> & Partial<ClusterConfig>): Settings {
  const standsAlone = flags.key !== undefined || flags.cert !== undefined;
  const folder = flags.config ??
    (standsAlone ? undefined : `${Deno.env.get("HOME") ?? "."}/.config/mlsh`);
  if (folder === undefined) refuseFlags({ cluster: flags.cluster }, "needs --config");
  const config = folder === undefined ? undefined : readClusterConfig(folder, flags.cluster);
  const given = Object.entries(flags).filter(([, value]) => value !== undefined);
  const settings: Settings = { ...config, ...Object.fromEntries(given) };
  const keyBytes = flags.key === undefined ? undefined : readFile(flags.key);
  const identity = settings.cert && (flags.cert || exists(settings.cert))
    ? readIdentity(settings.cert, settings.cert === flags.key ? keyBytes : undefined)
    : keyBytes && about(flags.key!, () => parseExportedIdentity(keyBytes));
  const named = UUID.test(identity?.commonName ?? "") ? identity!.commonName : undefined;
  return { ...settings, identity, keyBytes, nodeId: settings.nodeId ?? named };
}

function need(settings: Settings, name: keyof ClusterConfig): string {
  const value = settings[name];
  if (value !== undefined) return value;
  throw usage(`pass --${kebabCase(name)}, or --config with an MLSH config folder`);
}

async function openSigner(settings: Settings, operator: Operator): Promise<KeyPair> {
  const path = need(settings, "key");
  const { pair } = await openKey(path, operator, readKeyMaterial(path, settings.keyBytes));
  if ((settings.identity ?? pair).publicKey === pair.publicKey) return pair;
  throw keypairMismatch(settings.key!, settings.cert!);
}

/** Without the nonce and the signature, which make it usable. */
export function inviteView(invite: Invite): View {
  return {
    cluster_id: invite.clusterId,
    cluster_name: invite.clusterName,
    sponsor_node_uuid: invite.sponsor,
    target_role: invite.role,
    expires_at: invite.expiresAt,
    signal_fingerprint: invite.signalFingerprint ?? null,
    root_fingerprint: invite.rootFingerprint ?? null,
  };
}

export const invite = command({
  brief: "Sign an invite as a sponsor, and print its URL",
  details:
    "MLSH adopts a node only if the sponsor is an admin, and is connected to the signal server.",
  examples: [
    "trustctl mlsh invite --config ~/.config/mlsh --cluster homelab --role node --expires 1h",
    "trustctl mlsh invite --key key.pem --cert cert.pem --cluster-id $id --cluster-name homelab --endpoint signal.example.org:4433 --signal-fingerprint $fp",
  ],
  flags: {
    role: withDefault(choice(MLSH_ROLES, "The newcomer's role"), "node"),
    expires: withDefault(time("When it ends"), "1h"),
    ...IDENTITY,
    clusterName: text("NAME", "The cluster's name"),
    endpoint: text("HOST:PORT", "The signal server"),
    signalFingerprint: parsed("HEX", "The signal server's fingerprint", parseFingerprint),
    rootFingerprint: parsed("HEX", "The root admin's fingerprint", parseFingerprint),
    out: text("FILE", "Where to write the URL (default: stdout)"),
    force,
    ...UNLOCK,
  },
  async run(flags, _, operator) {
    const settings = settingsFrom(flags);
    const output = { path: flags.out ?? "-", force: flags.force };
    await checkOut(output);
    const endpoint = need(settings, "endpoint");
    const invite = {
      clusterId: need(settings, "clusterId"),
      clusterName: need(settings, "clusterName"),
      sponsor: need(settings, "nodeId"),
      role: flags.role,
      expiresAt: futureTime(flags.expires, currentTime()),
      nonce: randomBytes(INVITE_NONCE_BYTES),
      signalFingerprint: settings.signalFingerprint,
      rootFingerprint: settings.rootFingerprint,
    };
    if (!invite.signalFingerprint) {
      operator.warn("`mlsh adopt` needs the invite to have a --signal-fingerprint");
    }
    const url = inviteUrl(endpoint, await signInvite(invite, await openSigner(settings, operator)));
    const json = { ...inviteView(invite), url: flags.out === undefined ? url : undefined };
    return await writeOut(output, utf8(`${url}\n`), json, operator, SECRET);
  },
});

export const admit = command({
  brief: "Write an admission certificate: the root's own, or a newcomer's from its invite",
  details: "It is a record for `mlsh tree`. MLSH itself neither stores nor asks for one.",
  examples: [
    "trustctl mlsh admit --root --key key.pem --cert cert.pem --cluster-id $id --out root.json",
    "trustctl mlsh admit --invite invite.txt --sponsor admin/cert.pem --cert node/cert.pem --out node.json",
  ],
  flags: {
    root: toggle("Self-sign as the cluster's first admin"),
    invite: text("FILE", "The newcomer's invite, which must still hold"),
    sponsor: text("FILE", "The sponsor's cert.pem, to check the invite against"),
    ...IDENTITY,
    out: required(text("FILE", "Where to write it")),
    force,
    ...UNLOCK,
  },
  async run(flags, _, operator) {
    if (flags.root === (flags.invite !== undefined)) throw usage("give either --root or --invite");
    const output = { path: flags.out, force: flags.force };
    await checkOut(output);
    const settings = settingsFrom(flags);
    const { fingerprint } = settings.identity ?? readIdentity(need(settings, "cert"));
    const node = { nodeId: need(settings, "nodeId"), fingerprint, issuedAt: currentTime() };
    const admission = flags.invite === undefined
      ? await admitRoot(node, need(settings, "clusterId"), await openSigner(settings, operator))
      : await sponsored(node, flags.invite, flags.sponsor, settings);
    const view = publicFields(admission);
    return await writeOut(output, encodeAdmission(admission), view, operator, SECRET);
  },
});

async function sponsored(
  node: Newcomer,
  source: string,
  sponsorPath: string | undefined,
  { clusterId }: Settings,
): Promise<Admission> {
  if (sponsorPath === undefined) {
    throw usage("--invite needs --sponsor, the cert.pem that signed it");
  }
  const options = { sponsor: readIdentity(sponsorPath), now: node.issuedAt };
  const { label, bytes } = readFileOrToken(source);
  return await judging(label, async () => {
    const invite = decodeInvite(decodeText(bytes));
    await verifyDocument(invite.token, options);
    if ((clusterId ?? invite.value.clusterId) === invite.value.clusterId) {
      return admitByInvite(node, invite);
    }
    throw new TrustError("policy", `it is for cluster ${invite.value.clusterId}, not ${clusterId}`);
  });
}
