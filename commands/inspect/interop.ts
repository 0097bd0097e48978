/** What `inspect` shows of the files of Aster, MLSH and Shurli. */
import { claimsView } from "../aster/views.ts";
import { inviteView } from "../mlsh/issue.ts";
import { depositView } from "../shurli/invite.ts";
import { peerView } from "../shurli/peer.ts";
import { macaroonFileView, macaroonView } from "../shurli/shared.ts";
import { vaultView } from "../shurli/vault.ts";
import { keyView } from "../views.ts";
import type { View } from "../../lib/cli/layout.ts";
import { utf8 } from "../../lib/formats/bytes.ts";
import type { Fields } from "../../lib/formats/fields.ts";
import { currentTime } from "../../lib/formats/time.ts";
import { decodeCredential } from "../../lib/interop/aster/credential.ts";
import {
  credentialIn,
  isIdentity,
  parseIdentity,
  roleFor,
} from "../../lib/interop/aster/identity.ts";
import { decodeAdmission, isRoot, publicFields } from "../../lib/interop/mlsh/admission.ts";
import { type Identity, parseExportedIdentity } from "../../lib/interop/mlsh/identity.ts";
import { decodeInvite } from "../../lib/interop/mlsh/invite.ts";
import { parsePeers } from "../../lib/interop/shurli/authorized_keys.ts";
import { decodeDeposits, DEPOSITS_FORMAT } from "../../lib/interop/shurli/deposits.ts";
import { decodeMacaroon } from "../../lib/interop/shurli/macaroon.ts";
import { decodeVault } from "../../lib/interop/shurli/vault_file.ts";

export function describeAsterJson(file: Fields): View | undefined {
  if (file.has("root_pubkey")) {
    return { kind: "aster_credential", ...claimsView(decodeCredential(file)) };
  }
  if (!file.has("consumed")) return undefined;
  return { kind: "aster_nonces", consumed: file.strings("consumed").length };
}

export async function describeAsterText(text: string): Promise<View | undefined> {
  if (!isIdentity(text)) return undefined;
  const { endpointId, hasSecret, publishedServices, entries } = await parseIdentity(text);
  return {
    kind: "aster_identity",
    endpoint_id: endpointId ?? null,
    holds_private_key: hasSecret,
    published_services: publishedServices,
    peers: entries.map((entry) => {
      const credential = credentialIn(entry);
      return { name: entry.name ?? null, role: roleFor(credential), ...claimsView(credential) };
    }),
  };
}

export function describeMlshJson(file: Fields): View | undefined {
  if (!file.has("proof")) return undefined;
  const admission = decodeAdmission(file);
  const kind = isRoot(admission) ? "mlsh_root_admission" : "mlsh_admission";
  return { kind, ...publicFields(admission) };
}

export function describeMlshText(text: string): View | undefined {
  if (!/^((mlsh|https):\/\/|gl[g-n][\w-]{100})/.test(text)) return undefined;
  const { value, endpoint = null } = decodeInvite(text);
  return { kind: "mlsh_invite", endpoint, ...inviteView(value) };
}

/** What `mlsh identity-export` prints, as PEM or as JSON. */
export function describeMlshExport(text: string): View | undefined {
  const identity = parseExportedIdentity(utf8(text));
  return identity &&
    { kind: "mlsh_identity_export", ...certificateView(identity), holds_private_key: true };
}

function certificateView({ publicKey, fingerprint, commonName }: Identity): View {
  return { ...keyView(publicKey), mlsh_fingerprint: fingerprint, common_name: commonName ?? null };
}

export function describeShurliJson(file: Fields): View | undefined {
  if (file.raw.format === DEPOSITS_FORMAT) {
    const invites = decodeDeposits(file, currentTime()).map(depositView);
    return { kind: "shurli_deposits", invites };
  }
  if (file.has("encrypted_key")) return { kind: "shurli_vault", ...vaultView(decodeVault(file)) };
  const macaroon = macaroonFileView(file);
  return macaroon && { kind: "shurli_macaroon", ...macaroon };
}

export function describeShurliText(text: string): View | undefined {
  if (/^eyJ[^]{60}/.test(text)) {
    return { kind: "shurli_macaroon", ...macaroonView(decodeMacaroon(text)) };
  }
  const peers = parsePeers(text.split("\n")).filter(({ id }) => id);
  if (peers.length === 0 || !/\s/.test(text)) return undefined;
  return { kind: "shurli_authorized_keys", peers: peers.map(peerView) };
}
