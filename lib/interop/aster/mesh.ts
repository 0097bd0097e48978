/** The producer mesh's salt, and the gossip topic that it gives. */
import { blake3 } from "../../crypto/blake3.ts";
import type { PublicKey } from "../../crypto/ed25519.ts";
import { randomBytes } from "../../crypto/random.ts";
import { malformed, usage } from "../../errors.ts";
import { concat, hex, utf8 } from "../../formats/bytes.ts";
import type { Operator } from "../../operator.ts";
import { copyToBackups } from "../../store/backups.ts";
import { isCaFile } from "../../store/ca_files.ts";
import { hasPrivateName } from "../../keys/files/read.ts";
import { readFile } from "../../store/read.ts";
import { updateFile } from "../../store/update.ts";
import { SECRET } from "../../store/write.ts";

const SALT_BYTES = 32;

export function meshTopic(root: PublicKey, salt: Uint8Array): string {
  return hex.encode(blake3(concat([hex.decode(root), utf8("aster-producer-mesh"), salt])));
}

function checkSalt(path: string, salt: Uint8Array): Uint8Array {
  if (salt.length === SALT_BYTES) return salt;
  throw malformed(`${path} is ${salt.length} bytes, but a mesh salt is ${SALT_BYTES} raw bytes`);
}

export function readSalt(path: string): Uint8Array {
  return checkSalt(path, readFile(path));
}

export async function replaceSalt(
  path: string,
  operator: Operator,
): Promise<{ salt: Uint8Array; backup?: string }> {
  // A key is 32 raw bytes too.
  if (hasPrivateName(path) || path.endsWith(".pub") || isCaFile(path)) {
    throw usage(`${path} is not a salt`);
  }
  const salt = randomBytes(SALT_BYTES);
  let backup: string | undefined;
  await updateFile(path, operator, (old) => {
    if (old) checkSalt(path, old);
    backup = old && copyToBackups([path]);
    return salt;
  }, SECRET);
  return { salt, backup };
}
