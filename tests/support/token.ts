// A SoftHSM token of the sandbox's own, set up with SoftHSM's and OpenSC's tools.
import assert from "node:assert/strict";

export const MODULE = "/usr/lib/softhsm/libsofthsm2.so";
export const PIN = { TRUSTCTL_PIN: "horse-4821" };
/** The options of a test that uses a token. */
export const NEEDS_TOKEN = { needs: ["softhsm2-util", "pkcs11-tool", `test -e ${MODULE}`] };

export const tokenUri = (path = "token=ca;object=root") => `pkcs11:${path}?module-path=${MODULE}`;

async function must(box, program, args) {
  const { code, out, err } = await box.exec(program, args);
  assert.equal(code, 0, `${program} ${args.join(" ")}\n${out}\n${err}`);
  return out;
}

/** Makes an empty token. It is kept in softhsm/, where even a login rewrites files. */
export async function installToken(box, label = "ca") {
  box.write("softhsm/softhsm2.conf", `directories.tokendir = ${box.path("softhsm/tokens")}\n`);
  Deno.mkdirSync(box.path("softhsm/tokens"), { recursive: true });
  box.env.SOFTHSM2_CONF = box.path("softhsm/softhsm2.conf");
  const pins = ["--pin", PIN.TRUSTCTL_PIN, "--so-pin", "officer"];
  await must(box, "softhsm2-util", ["--init-token", "--free", "--label", label, ...pins]);
}

/** Runs pkcs11-tool, logged in, and returns what it prints. */
export function pkcs11Tool(box, args, token = "ca") {
  const login = ["--module", MODULE, "--token-label", token, "--pin", PIN.TRUSTCTL_PIN];
  return must(box, "pkcs11-tool", [...login, ...args.split(" ")]);
}

/** Makes an Ed25519 pair without trustctl, and returns its URI and its public key in hex. */
export async function keyInToken(box, { label = "root", id = "01", token = "ca", more = "" } = {}) {
  const args = `--keypairgen --key-type EC:edwards25519 --label ${label} ${
    id && `--id ${id}`
  } ${more}`;
  const listing = await pkcs11Tool(box, args.trim().replace(/ +/g, " "), token);
  const point = /EC.POINT: +([0-9a-f\s]+?)\n {2}\S/i.exec(listing)[1].replace(/\s/g, "");
  return { uri: tokenUri(`token=${token};object=${label}`), id: point.slice(-64) };
}
