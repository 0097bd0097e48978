import { base32nopad, base64urlnopad } from "@scure/base";
import { type KeyPair, type PublicKey, toPkcs8, toSpki } from "../../crypto/ed25519.ts";
import { usage } from "../../errors.ts";
import { base64, hex, utf8 } from "../../formats/bytes.ts";
import { jsonFile } from "../../formats/json.ts";
import { toPkcs8V2 } from "./der.ts";
import { toOpensshLine, toOpensshPrivate } from "./openssh.ts";
import { toPeerId } from "./peer_id.ts";
import { toPem } from "./pem.ts";

/** How one form writes each half of a pair. */
interface Encoder {
  public(key: PublicKey): Uint8Array;
  private(pair: KeyPair): Uint8Array;
}

function line(text: string): Uint8Array {
  return utf8(`${text}\n`);
}

/** A form that writes a public key and a seed alike. */
function bare(encode: (bytes: Uint8Array) => Uint8Array): Encoder {
  return { public: (key) => encode(hex.decode(key)), private: ({ seed }) => encode(seed) };
}

const ENCODERS = {
  raw: bare((bytes) => bytes),
  hex: bare((bytes) => line(hex.encode(bytes))),
  base32: bare((bytes) => line(base32nopad.encode(bytes).toLowerCase())),
  base64: bare((bytes) => line(base64.encode(bytes))),
  pem: {
    public: (key) => utf8(toPem("PUBLIC KEY", toSpki(key))),
    private: ({ seed }) => utf8(toPem("PRIVATE KEY", toPkcs8(seed))),
  },
  der: { public: toSpki, private: ({ seed }) => toPkcs8(seed) },
  openssh: {
    public: (key) => line(toOpensshLine(key)),
    private: (pair) => utf8(toPem("OPENSSH PRIVATE KEY", toOpensshPrivate(pair))),
  },
  "peer-id": {
    public: (key) => line(toPeerId(key)),
    private() {
      throw usage("a peer id holds only a public key; drop --private");
    },
  },
  aster: {
    public: (key) => jsonFile({ public_key: key }),
    private: (pair) => jsonFile({ private_key: hex.encode(pair.seed), public_key: pair.publicKey }),
  },
  mlsh: {
    // MLSH keeps no public key file; this is how a node tells the signal server its key.
    public: (key) => line(base64urlnopad.encode(hex.decode(key))),
    private: (pair) => utf8(toPem("PRIVATE KEY", toPkcs8V2(pair))),
  },
} satisfies Record<string, Encoder>;

export type KeyForm = keyof typeof ENCODERS;
export const KEY_FORMS = Object.keys(ENCODERS) as readonly KeyForm[];

export function encodePublicKey(key: PublicKey, form: KeyForm): Uint8Array {
  return ENCODERS[form].public(key);
}

export function encodePrivateKey(pair: KeyPair, form: KeyForm): Uint8Array {
  return ENCODERS[form].private(pair);
}
