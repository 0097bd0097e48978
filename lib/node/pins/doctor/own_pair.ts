/** Faults of node.key and node.pub. */
import { KEY_BYTES } from "../../../crypto/ed25519.ts";
import { attempt, TrustError } from "../../../errors.ts";
import { BACKUPS } from "../../../store/backups.ts";
import { readKeyMaterial } from "../../../keys/files/read.ts";
import { join } from "../../../store/paths.ts";
import { NODE_FILES } from "../files.ts";
import { exists, readFile } from "../../../store/read.ts";
import { comparePair } from "../../key_pair.ts";
import { type Finding, shell } from "./finding.ts";

export async function pairFindings(keys: string, isBarrel: boolean): Promise<Finding[]> {
  const [key, pub] = [join(keys, NODE_FILES.key), join(keys, NODE_FILES.publicKey)];
  if (!exists(key) && !exists(pub)) return [];
  const error = await attempt(() => comparePair(key, pub));
  if (error instanceof TrustError) {
    const fix = `restore the pair from ${join(keys, BACKUPS)}, or if node.key is the right one: ` +
      `${writingPublicHalf(key, pub)} --force`;
    return [{ code: error.reason, path: key, problem: error.message, fix }];
  }
  return isBarrel ? [...privateFormFindings(key), ...publicFormFindings(key, pub)] : [];
}

function writingPublicHalf(key: string, pub: string): string {
  return `trustctl key convert ${shell(key)} --to raw --out ${shell(pub)}`;
}

function privateFormFindings(path: string): Finding[] {
  const bytes = readFile(path);
  if (bytes.length === KEY_BYTES) return [];
  const isSealed = readKeyMaterial(path, bytes).type === "sealed";
  const command = isSealed ? "unseal" : "convert --private --to raw";
  return [{
    code: isSealed ? "sealed_key" : "encoded_key",
    path,
    problem: `the key is ${
      isSealed ? "sealed" : "encoded"
    }, and Barrel P2P reads only 32 raw bytes`,
    fix: `trustctl key ${command} ${shell(path)} --out ${shell(path)} --force`,
  }];
}

function publicFormFindings(key: string, path: string): Finding[] {
  if (!exists(path)) {
    return [{
      code: "missing_public_key",
      path,
      problem: "without this file, Barrel P2P overwrites node.key with a new key when it starts",
      fix: writingPublicHalf(key, path),
    }];
  }
  return readFile(path).length === KEY_BYTES ? [] : [{
    code: "encoded_key",
    path,
    problem: "the key is encoded, and Barrel P2P reads only 32 raw bytes",
    fix: `${writingPublicHalf(key, path)} --force`,
  }];
}
