import { base32nopad, base64urlnopad } from "@scure/base";
import { type KeyPair, type PublicKey, toPkcs8, toSpki } from "../../crypto/ed25519.ts";
import { usage } from "../../errors.ts";
import { base64, hex, utf8 } from "../../formats/bytes.ts";
import { jsonFile } from "../../formats/json.ts";
import { toPkcs8V2 } from "./der.ts";
import { toOpensshLine, toOpensshPrivate } from "./openssh.ts";
import { toPeerId } from "./peer_id.ts";
import { toPem } from "./pem.ts";

export const KEY_FORMS = [
  "raw",
  "hex",
  "base32",
  "base64",
  "pem",
  "der",
  "openssh",
  "peer-id",
  "aster",
  "mlsh",
] as const;

export type KeyForm = typeof KEY_FORMS[number];

function line(text: string): Uint8Array {
  return utf8(`${text}\n`);
}

function encodeBare(bytes: Uint8Array, form: "raw" | "hex" | "base32" | "base64"): Uint8Array {
  if (form === "raw") return bytes;
  if (form === "base32") return line(base32nopad.encode(bytes).toLowerCase());
  return line((form === "hex" ? hex : base64).encode(bytes));
}

export function encodePublicKey(key: PublicKey, form: KeyForm): Uint8Array {
  switch (form) {
    case "pem":
      return utf8(toPem("PUBLIC KEY", toSpki(key)));
    case "der":
      return toSpki(key);
    case "openssh":
      return line(toOpensshLine(key));
    case "peer-id":
      return line(toPeerId(key));
    case "aster":
      return jsonFile({ public_key: key });
    case "mlsh":
      // MLSH keeps no public key file; this is how a node tells the signal server its key.
      return line(base64urlnopad.encode(hex.decode(key)));
    default:
      return encodeBare(hex.decode(key), form);
  }
}

export function encodePrivateKey(pair: KeyPair, form: KeyForm): Uint8Array {
  switch (form) {
    case "pem":
      return utf8(toPem("PRIVATE KEY", toPkcs8(pair.seed)));
    case "der":
      return toPkcs8(pair.seed);
    case "openssh":
      return utf8(toPem("OPENSSH PRIVATE KEY", toOpensshPrivate(pair)));
    case "peer-id":
      throw usage("a peer id holds only a public key; drop --private");
    case "aster":
      return jsonFile({ private_key: hex.encode(pair.seed), public_key: pair.publicKey });
    case "mlsh":
      return utf8(toPem("PRIVATE KEY", toPkcs8V2(pair)));
    default:
      return encodeBare(pair.seed, form);
  }
}
