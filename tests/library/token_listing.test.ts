// Layouts that the OpenSC of the other tests does not print.
import assert from "node:assert/strict";
import { parseKeys } from "../../lib/keys/custody/token/tool.ts";

const KEY = "464490962e4577a9e8870718a2abcdc438003fb7cc9e0105f3875e3a777eb4bf";

/** As OpenSC 0.27.1 lists a SoftHSM key. */
const LISTING = `Public Key Object; EC_EDWARDS  EC_POINT 255 bits
  EC Point:   0420464490962e4577a9e8870718a2abcdc438003fb7cc9e0105f3875e3a777e
              b4bf
  EC Params:  13:0c:65:64:77:61:72:64:73:32:35:35:31:39 ("edwards25519" OID:"1.3.6.1.4.1.11591.15.1")
  label:      root
  ID:         1 (0x01)
  Usage:      encrypt, verify, verifyRecover, wrap
  Access:     local
`;

const withField = (name, value) =>
  parseKeys(LISTING.replace(new RegExp(`(${name}: +).*(\n {14}.*)?`), `$1${value}`))[0];

Deno.test("a key is read in each way that OpenSC and modules write it", () => {
  const root = {
    isPrivate: false,
    algorithm: "EC_EDWARDS",
    label: "root",
    id: "01",
    publicKey: KEY,
  };
  const certificate = "Certificate Object; type = X.509 cert\n  label:      other\n";
  assert.deepEqual(parseKeys((LISTING + certificate).replaceAll("\n", "\r\n")), [root]);
  assert.deepEqual(withField("EC Point", KEY), root);
  assert.deepEqual(withField("EC Params", "06:03:2b:65:70"), root);
  const ids = { "258 (0x01:02)": "0102", "00:00": "0000", "10:20:30:40:50": "1020304050" };
  for (const [text, id] of Object.entries(ids)) assert.equal(withField("ID", text).id, id);
});

Deno.test("Ed448, and a point of another length, give no key", () => {
  assert.equal(withField("EC Params", "06:03:2b:65:71").publicKey, undefined);
  assert.equal(withField("EC Point", `${KEY}00`).publicKey, undefined);
});
