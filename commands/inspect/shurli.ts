import type { View } from "../../lib/cli/layout.ts";
import type { Fields } from "../../lib/formats/fields.ts";
import { currentTime } from "../../lib/formats/time.ts";
import { parsePeers } from "../../lib/interop/shurli/authorized_keys.ts";
import { decodeDeposits, DEPOSITS_FORMAT } from "../../lib/interop/shurli/deposits.ts";
import { decodeMacaroon } from "../../lib/interop/shurli/macaroon.ts";
import { decodeVault } from "../../lib/interop/shurli/vault_file.ts";
import { depositView } from "../shurli/invite.ts";
import { peerView } from "../shurli/peer.ts";
import { macaroonFileView, macaroonView } from "../shurli/shared.ts";
import { vaultView } from "../shurli/vault.ts";

export function describeShurliJson(file: Fields): View | undefined {
  if (file.raw.format === DEPOSITS_FORMAT) {
    return {
      kind: "shurli_deposits",
      invites: decodeDeposits(file, currentTime()).map(depositView),
    };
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
