/** Tells the text formats apart by what only each has. No view here holds a secret. */
import type { View } from "../../lib/cli/layout.ts";
import { utf8 } from "../../lib/formats/bytes.ts";
import { Fields } from "../../lib/formats/fields.ts";
import { parseJson } from "../../lib/formats/json.ts";
import { SEALED_KEY_FORMAT } from "../../lib/formats/keys/material.ts";
import { decodeSealedKey } from "../../lib/formats/sealed_key.ts";
import { decodeShare, splitSheets } from "../../lib/formats/share.ts";
import { currentTime } from "../../lib/formats/time.ts";
import { parseToml } from "../../lib/formats/toml.ts";
import { entropyOf, readWords } from "../../lib/formats/words.ts";
import { decodeCredential } from "../../lib/interop/aster/credential.ts";
import { decodeAdmission, isRoot, publicFields } from "../../lib/interop/mlsh/admission.ts";
import { parseIdentity } from "../../lib/interop/mlsh/identity.ts";
import { decodeInvite } from "../../lib/interop/mlsh/invite.ts";
import { parsePeers } from "../../lib/interop/shurli/authorized_keys.ts";
import { decodeDeposits, DEPOSITS_FORMAT } from "../../lib/interop/shurli/deposits.ts";
import { decodeMacaroon } from "../../lib/interop/shurli/macaroon.ts";
import { decodeVault } from "../../lib/interop/shurli/vault_file.ts";
import { checkLimit, LIMITS } from "../../lib/limits.ts";
import { claimsView } from "../aster/views.ts";
import { inviteView } from "../mlsh/issue.ts";
import { depositView } from "../shurli/invite.ts";
import { peerView } from "../shurli/peer.ts";
import { macaroonView } from "../shurli/shared.ts";
import { vaultView } from "../shurli/vault.ts";
import { keyView } from "../views.ts";

/** Undefined leaves the text to be tried as a key. */
export async function describeText(text: string): Promise<View | undefined> {
  if (text.startsWith('{"v":1,"seq":')) {
    return { kind: "audit_log", see: "trustctl audit show" };
  }
  if (text.startsWith("{")) return describeJson(new Fields(parseJson(text)));
  checkLimit("characters of text", text.length, LIMITS.smallFileBytes);
  if (/^eyJ[^]{60}/.test(text)) {
    return { kind: "shurli_macaroon", ...macaroonView(decodeMacaroon(text)) };
  }
  if (/^((mlsh|https):\/\/|gl[g-n][\w-]{100})/.test(text)) {
    const { value, endpoint = null } = decodeInvite(text);
    return { kind: "mlsh_invite", endpoint, ...inviteView(value) };
  }
  const identity = parseIdentity(utf8(text));
  if (identity) {
    const { publicKey, fingerprint, commonName = null } = identity;
    return {
      kind: "x509_certificate",
      ...keyView(publicKey),
      mlsh_fingerprint: fingerprint,
      common_name: commonName,
    };
  }
  if (/^\[cluster\]/m.test(text)) {
    return describeCluster(new Fields(parseToml(text)).object("cluster"));
  }
  const peers = parsePeers(text.split("\n")).filter(({ id }) => id);
  if (peers.length > 0 && /\s/.test(text)) {
    return { kind: "shurli_authorized_keys", peers: peers.map(peerView) };
  }
  return await describePaperBackup(text);
}

function describeJson(file: Fields): View | undefined {
  if (file.raw.format === SEALED_KEY_FORMAT) {
    const { publicKey, costs, totpLastStep, yubikey } = decodeSealedKey(file);
    const kdf = {
      kdf_passes: costs.passes,
      kdf_memory_kib: costs.memoryKib,
      kdf_lanes: costs.lanes,
    };
    return {
      kind: "sealed_key",
      ...keyView(publicKey),
      ...kdf,
      totp: totpLastStep !== undefined,
      yubikey_slot: yubikey?.slot ?? null,
    };
  }
  if (file.raw.format === DEPOSITS_FORMAT) {
    return {
      kind: "shurli_deposits",
      invites: decodeDeposits(file, currentTime()).map(depositView),
    };
  }
  if (file.has("root_pubkey")) {
    return { kind: "aster_credential", ...claimsView(decodeCredential(file)) };
  }
  if (file.has("consumed")) {
    return { kind: "aster_nonces", consumed: file.strings("consumed").length };
  }
  if (file.has("encrypted_key")) return { kind: "shurli_vault", ...vaultView(decodeVault(file)) };
  if (!file.has("proof")) return undefined;
  const admission = decodeAdmission(file);
  return {
    kind: isRoot(admission) ? "mlsh_root_admission" : "mlsh_admission",
    ...publicFields(admission),
  };
}

/** Only fields that are known to be public: Shoal keeps its secret in this table. */
function describeCluster(cluster: Fields): View {
  const names = [
    "id",
    "name",
    "signal_endpoint",
    "signal_fingerprint",
    "root_fingerprint",
    "ca_pubkey",
    "node_cert",
  ];
  const fields = names.filter((name) => cluster.has(name)).map((
    name,
  ) => [name, cluster.string(name)]);
  return {
    kind: cluster.has("signal_endpoint") ? "mlsh_cluster" : "cluster_config",
    ...Object.fromEntries(fields),
  };
}

async function describePaperBackup(text: string): Promise<View | undefined> {
  const [sheet] = splitSheets(text);
  if (sheet !== undefined) {
    const { set, number, count, threshold, fingerprint } = await decodeShare(sheet);
    return { kind: "key_share", set, share: number, shares: count, threshold, fingerprint };
  }
  if (!/^(?:[\d\W]{1,20}[a-z]{3,8}){24}$/i.test(` ${text}`)) return undefined;
  await entropyOf(readWords(text));
  return { kind: "recovery_words", words: 24 };
}
