/** An MLSH config folder: `identity/` beside `clusters/<name>.toml`. */
import { about, usage } from "../../errors.ts";
import { Fields } from "../../formats/fields.ts";
import { decodeText } from "../../formats/text.ts";
import { parseToml } from "../../formats/toml.ts";
import { join } from "../../store/paths.ts";
import { listDirectory, readFile } from "../../store/read.ts";
import { parseFingerprint } from "./identity.ts";

export interface ClusterConfig {
  readonly key: string;
  readonly cert: string;
  readonly clusterId: string;
  readonly clusterName: string;
  readonly endpoint: string;
  readonly nodeId: string;
  readonly signalFingerprint?: string;
  readonly rootFingerprint?: string;
}

/** `name` may be left out when the folder has one cluster. */
export function readClusterConfig(folder: string, name: string | undefined): ClusterConfig {
  const clusters = join(folder, "clusters");
  const names = listDirectory(clusters).flatMap((entry) =>
    /^(.+)\.toml$/.exec(entry.name)?.[1] ?? []
  );
  const chosen = name ?? (names.length === 1 ? names[0] : "");
  if (!names.includes(chosen)) {
    throw usage(
      names.length === 0
        ? `${clusters} holds no cluster; name the config folder with --config, or pass --key and the other flags`
        : `choose one of ${names.join(", ")} with --cluster`,
    );
  }
  const path = join(clusters, `${chosen}.toml`);
  const bytes = readFile(path);
  return about(path, () => {
    const file = new Fields(parseToml(decodeText(bytes)));
    const [cluster, auth] = [file.object("cluster"), file.object("node_auth")];
    const fingerprint = (key: string): string | undefined =>
      cluster.has(key) && cluster.string(key)
        ? about(key, () => parseFingerprint(cluster.string(key)))
        : undefined;
    return {
      key: join(folder, "identity/key.pem"),
      cert: join(folder, "identity/cert.pem"),
      clusterId: cluster.string("id"),
      clusterName: cluster.string("name"),
      endpoint: cluster.string("signal_endpoint"),
      // Older MLSH versions call it node_id.
      nodeId: auth.string(auth.has("node_id") && !auth.has("node_uuid") ? "node_id" : "node_uuid"),
      signalFingerprint: fingerprint("signal_fingerprint"),
      rootFingerprint: fingerprint("root_fingerprint"),
    };
  });
}
