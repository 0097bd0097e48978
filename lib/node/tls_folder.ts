/** Apart from tls.ts, so that a node without TLS loads no X.509 code. */
import { FileSet } from "../store/file_set.ts";
import { join } from "../store/paths.ts";

const TLS_FILES = ["ca.pem", "crl.pem", "cert.pem", "key.pem"] as const;
export type TlsFile = typeof TLS_FILES[number];

/** A node has TLS on if this set exists. */
export function tlsFolder(keys: string): FileSet<TlsFile> {
  return new FileSet(join(keys, "tls"), TLS_FILES);
}
