/** Tells the text formats apart by what only each has. No view here holds a secret. */
import { keyView } from "../views.ts";
import type { View } from "../../lib/cli/layout.ts";
import { Fields } from "../../lib/formats/fields.ts";
import { parseJson } from "../../lib/formats/json.ts";
import { parseToml } from "../../lib/formats/toml.ts";
import { SEALED_KEY_FORMAT } from "../../lib/keys/forms/material.ts";
import { decodeSealedKey } from "../../lib/keys/forms/sealed_key.ts";
import { decodeShare, splitSheets } from "../../lib/keys/forms/share.ts";
import { entropyOf, readWords } from "../../lib/keys/forms/words.ts";
import { checkLimit, LIMITS } from "../../lib/limits.ts";
import {
  describeAsterJson,
  describeAsterText,
  describeMlshExport,
  describeMlshJson,
  describeMlshText,
  describeShurliJson,
  describeShurliText,
} from "./interop.ts";

/** Undefined leaves the text to be tried as a key. */
export async function describeText(text: string): Promise<View | undefined> {
  if (text.startsWith('{"v":1,"seq":')) {
    return { kind: "audit_log", see: "trustctl audit show" };
  }
  if (text.startsWith("{")) {
    return describeJson(new Fields(parseJson(text))) ?? describeMlshExport(text);
  }
  checkLimit("characters of text", text.length, LIMITS.smallFileBytes);
  return describeMlshExport(text) ?? describeMlshText(text) ?? describeCluster(text) ??
    await describeAsterText(text) ??
    describeShurliText(text) ?? await describePaperBackup(text);
}

function describeJson(file: Fields): View | undefined {
  if (file.raw.format === SEALED_KEY_FORMAT) return describeSealedKey(file);
  return describeAsterJson(file) ?? describeShurliJson(file) ?? describeMlshJson(file);
}

function describeSealedKey(file: Fields): View {
  const { publicKey, costs, totpLastStep, yubikey } = decodeSealedKey(file);
  return {
    kind: "sealed_key",
    ...keyView(publicKey),
    kdf_passes: costs.passes,
    kdf_memory_kib: costs.memoryKib,
    kdf_lanes: costs.lanes,
    totp: totpLastStep !== undefined,
    yubikey_slot: yubikey?.slot ?? null,
  };
}

/** Only fields that are known to be public: Shoal keeps its secret in this table. */
function describeCluster(text: string): View | undefined {
  if (!/^\[cluster\]/m.test(text)) return undefined;
  const cluster = new Fields(parseToml(text)).object("cluster");
  const names = [
    "id",
    "name",
    "signal_endpoint",
    "signal_fingerprint",
    "root_fingerprint",
    "ca_pubkey",
    "node_cert",
  ];
  const present = names.filter((name) => cluster.has(name));
  const kind = cluster.has("signal_endpoint") ? "mlsh_cluster" : "cluster_config";
  return { kind, ...Object.fromEntries(present.map((name) => [name, cluster.string(name)])) };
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
