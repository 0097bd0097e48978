/** `cluster.toml`: the two settings that Shoal plans to read for certificates. */
import type { PublicKey } from "../crypto/ed25519.ts";
import { utf8 } from "./bytes.ts";
import { splitLines, tryDecodeText } from "./text.ts";
import { stringifyToml } from "./toml.ts";

export const CLUSTER_CONFIG = "cluster.toml";

const NOTICE = `\
# Not a whole configuration. Copy the two settings into the node's own [cluster]
# table. Do not append this file: TOML refuses a second table of that name. Do
# not start Shoal with it: it has no secret, so Shoal would make one up and start
# a new cluster. Shoal does not act on these settings yet.
`;

export function clusterConfig(caKey: PublicKey, certificateFile: string): Uint8Array {
  const cluster = { ca_pubkey: caKey, node_cert: certificateFile };
  return utf8(NOTICE + stringifyToml({ cluster }));
}

/** False once somebody has added a setting: the file is then theirs, and may hold a secret. */
export function isOwnClusterConfig(bytes: Uint8Array): boolean {
  const own = /^(#.*|\[cluster\]|(ca_pubkey|node_cert) = ".*"|)$/;
  return splitLines(tryDecodeText(bytes) ?? "?").every((line) => own.test(line));
}

/** The certificate's file name, from a configuration that trustctl wrote into the same folder. */
export function certificateNamedIn(bytes: Uint8Array): string | undefined {
  if (!isOwnClusterConfig(bytes)) return undefined;
  return /^node_cert = "([^"/\\]+)"$/m.exec(tryDecodeText(bytes)!)?.[1];
}
