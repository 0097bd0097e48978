import assert from "node:assert/strict";
import { pathWithoutYkman } from "../support/factors.ts";
import { test } from "../support/sandbox.ts";
import {
  installToken,
  keyInToken,
  MODULE,
  NEEDS_TOKEN,
  PIN,
  pkcs11Tool,
  tokenUri,
} from "../support/token.ts";

const env = PIN;
const sign = (
  uri,
) => ["message", "sign", "payload", "--out", "signed.bin", "--force", "--key", uri];

async function setUp(box) {
  box.write("payload", "hello");
  await installToken(box);
  return await keyInToken(box);
}

async function signsAs(box, uri, id) {
  assert.equal((await box.json(sign(uri), { env })).sender, id);
  assert.equal(await box.ok(`message verify signed.bin --from ${id}`), box.text("payload"));
}

/** Puts a script before the real pkcs11-tool, which it can call as `real`. Each call is logged. */
async function wrapTool(box, body = 'real "$@"') {
  const real = box.realTool ??= await box.sh("command -v pkcs11-tool");
  box.write(
    "bin/pkcs11-tool",
    `#!/bin/bash\nreal() { "${real}" "$@"; }\necho "$*" >> "${box.path("calls")}"\n${body}\n`,
    0o755,
  );
  box.write("calls", "");
  box.env.PATH = `${box.path("bin")}:${box.env.PATH}`;
}

const logins = (box) => box.text("calls").match(/--login/g)?.length ?? 0;

test("the key that a URI names signs, whichever comes first in the token", async (box) => {
  const root = await setUp(box);
  const other = await keyInToken(box, { label: "other", id: "00ff" });
  const hidden = await keyInToken(box, { label: "hidden", id: "03", more: "--private" });
  await installToken(box, "ca two");
  const second = await keyInToken(box, { token: "ca two" });
  for (const { uri, id } of [root, other, hidden]) await signsAs(box, uri, id);
  await signsAs(box, tokenUri("token=ca;id=%00%FF;type=private"), other.id);
  await signsAs(box, tokenUri("model=SoftHSM%20v2;token=ca%20two"), second.id);
}, NEEDS_TOKEN);

test("the PIN is in no argument, and a wrong one is tried once", async (box) => {
  const { uri } = await setUp(box);
  await wrapTool(box);
  await box.rejects("secret_required", sign(uri));
  box.write("two-lines", `${PIN.TRUSTCTL_PIN}\n\n`);
  await box.rejects("usage", [...sign(uri), "--pin-file", "two-lines"]);
  assert.equal(logins(box), 0);
  const refusal = await box.refuses("bad_pin", sign(uri), { env: { TRUSTCTL_PIN: "horse-0000" } });
  assert.equal(logins(box), 1);
  assert.ok(!box.exists("signed.bin"));
  const input = `${PIN.TRUSTCTL_PIN}\r\n`;
  const { code, err } = await box.run([...sign(uri), "--pin-file", "-"], { input });
  assert.equal(code, 0, err);
  assert.match(err, /the last PIN given to token "ca" .* was wrong/);
  assert.doesNotMatch(box.text("calls") + refusal.message + err, /horse/);
}, NEEDS_TOKEN);

test("whatever is missing is named", async (box) => {
  const { uri } = await setUp(box);
  const bare = await pathWithoutYkman(box);
  await box.refuses("pkcs11_tool_missing", sign(uri), { env: { ...env, ...bare } });
  box.write("empty.conf", `directories.tokendir = ${box.path("bare")}\n`);
  await box.refuses("token_missing", sign(uri), { env: { SOFTHSM2_CONF: box.path("empty.conf") } });
  await keyInToken(box, { label: "no-private", id: "02" });
  await pkcs11Tool(box, "--delete-object --type privkey --id 02");
  await keyInToken(box, { label: "no-public", id: "03" });
  await pkcs11Tool(box, "--delete-object --type pubkey --id 03");
  const cases = [
    [uri.replace(MODULE, box.path("absent.so")), "token_module_missing", /no PKCS#11 module at/],
    [uri.replace(MODULE, box.path("payload")), "token_module_missing", /does not load/],
    [tokenUri("token=c;object=root"), "token_missing", /finds token "ca"/],
    [tokenUri("token=ca;serial=1;object=root"), "token_missing", /no token matches/],
    [tokenUri("object=roo"), "token_key_missing", /holds .*"root" \(id=%01\)/],
    [tokenUri("object=root;id=%02"), "token_key_missing", /no key matches/],
    [tokenUri("object=no-private"), "token_key_missing", /lacks the private half/],
    [tokenUri("object=no-public"), "token_key_missing", /lacks the public half/],
  ];
  for (const [uri, reason, message] of cases) {
    assert.match((await box.refuses(reason, sign(uri), { env })).message, message);
  }
}, NEEDS_TOKEN);

test("two matches are never settled by taking the first", async (box) => {
  const root = await setUp(box);
  await keyInToken(box, { id: "02" });
  await keyInToken(box, { label: "left", id: "03" });
  await keyInToken(box, { label: "right", id: "03" });
  await keyInToken(box, { label: "no-id", id: "" });
  await installToken(box, "spare");
  const alone = await keyInToken(box, { token: "spare", id: "" });
  const cases = {
    "token=ca;object=root": /"root" \(id=%01\), "root" \(id=%02\); add id=/,
    "token=ca;object=left": /"left" .* "right" .* an id of its own/,
    "token=ca;object=no-id": /cannot be told from/,
    "object=root": /add token= or serial=/,
  };
  for (const [path, message] of Object.entries(cases)) {
    const refusal = await box.refuses("token_ambiguous", sign(tokenUri(path)), { env });
    assert.match(refusal.message, message);
  }
  await signsAs(box, tokenUri("token=ca;object=root;id=%01"), root.id);
  await signsAs(box, alone.uri, alone.id);
}, NEEDS_TOKEN);

test("another key type is refused before the PIN, and a long message by its size", async (box) => {
  const { uri, id } = await setUp(box);
  await pkcs11Tool(box, "--keypairgen --key-type EC:prime256v1 --label nist --id 02");
  const { message } = await box.rejects("unsupported_key", sign(tokenUri("object=nist")));
  assert.match(message, /"nist" .* is of type EC;/);
  // The header, the payload's length, the sender and the time take 43 bytes.
  box.write("payload", "x".repeat(1024 - 43));
  await signsAs(box, uri, id);
  box.write("payload", "x".repeat(1025 - 43));
  assert.match((await box.rejects("too_large", sign(uri), { env })).message, /1025 bytes .* 1024/);
}, NEEDS_TOKEN);

test("a signature by another key, or none, is never used", async (box) => {
  const { uri } = await setUp(box);
  await keyInToken(box, { label: "other", id: "02" });
  for (const signing of ['real "${@:1:$#-1}" 02', "echo short", "true"]) {
    await wrapTool(box, `if [[ $* = *--sign* ]]; then ${signing}; else real "$@"; fi`);
    await box.refuses("bad_signature", sign(uri), { env });
    assert.ok(!box.exists("signed.bin"));
  }
}, NEEDS_TOKEN);

// SoftHSM never locks, fails or hangs, so these words come from pkcs11-tool's source.
test("a locked, failing or silent token has its own reason", async (box) => {
  const { uri } = await setUp(box);
  await wrapTool(box, `real "$@" | sed 's/PIN initialized/&, user PIN locked/'`);
  await box.refuses("pin_locked", sign(uri), { env });
  assert.equal(logins(box), 0);
  const atLogin = (then) => wrapTool(box, `[[ $* = *--login* ]] && { ${then}; }; real "$@"`);
  const fatal = (code) =>
    `printf 'error: PKCS11 function C_Login failed: rv = ${code}\\nAborting.\\n' >&2; exit 1`;
  await atLogin(fatal("CKR_PIN_LOCKED (0xa4)"));
  await box.refuses("pin_locked", sign(uri), { env });
  await atLogin(fatal("CKR_DEVICE_ERROR (0x30)"));
  assert.match((await box.refuses("token_failed", sign(uri), { env })).message, /CKR_DEVICE_ERROR/);
  await atLogin("exec sleep 100");
  await box.refuses("token_timeout", sign(uri), { env });
  assert.equal(logins(box), 1);
}, NEEDS_TOKEN);

test("a URI is refused rather than partly obeyed, and a PIN in it is not repeated", async (box) => {
  box.write("payload", "hello");
  const cases = [
    [`${tokenUri()}&pin-value=4821`, /pin-value/],
    [tokenUri("object=root;PIN-VALUE=4821"), /pin-value/],
    [`${tokenUri()}&pin-source=file:4821`, /--pin-file/],
    [`${tokenUri()}&pin=4821`, /not pin$/],
    [`${tokenUri()}&module-name=softhsm2`, /not module-name/],
    [tokenUri("slot-manufacturer=x"), /not slot-manufacturer/],
    [tokenUri("object=root;4821"), /NAME=VALUE/],
    [tokenUri("object=a;object=b"), /object twice/],
    [tokenUri("object=100%"), /%25/],
    [tokenUri("object=a%0Ab"), /printable/],
    [tokenUri("object=%20a"), /printable/],
    [tokenUri("object=root;type=cert"), /private or public/],
    ["pkcs11:token=ca", /in quotes/],
    ["pkcs11:token=ca?module-path=libsofthsm2.so", /absolute path/],
  ];
  for (const [uri, expected] of cases) {
    const { message } = await box.rejects("usage", sign(uri));
    assert.match(message, expected);
    assert.doesNotMatch(message, /4821/);
  }
  const { message } = await box.rejects("usage", [...sign("a.key"), "--key", cases[0][0]]);
  assert.doesNotMatch(message, /4821/);
});

test("key gen makes one key under a name, which stays in the token", async (box) => {
  const first = await setUp(box);
  const generate = (path) => ["key", "gen", "--token", tokenUri(path)];
  const id = await box.ok(generate("object=new%20root"), { env });
  await signsAs(box, tokenUri("object=new%20root"), id);
  await signsAs(box, first.uri, first.id);
  await keyInToken(box, { label: "half", id: "0102030405" });
  await pkcs11Tool(box, "--delete-object --type pubkey --id 0102030405");
  for (const path of ["object=new%20root", "object=other;id=%01", "object=half"]) {
    await box.refuses("exists", generate(path), { env });
  }
  await box.rejects("usage", generate("token=ca"), { env });
  const listing = await pkcs11Tool(box, "--list-objects --type privkey");
  assert.equal(listing.match(/never extractable/g).length, 3);
}, NEEDS_TOKEN);

test("a token signs an enrollment request", async (box) => {
  const { uri, id } = await setUp(box);
  await box.ok(["key", "request", "--key", uri], { env });
  assert.equal((await box.json("pin add a@h request.bin")).id, id);
}, NEEDS_TOKEN);
