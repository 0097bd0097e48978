import assert from "node:assert/strict";
import { test } from "../support/sandbox.ts";
import { atTerminal, TERMINAL } from "../support/terminal.ts";
import {
  installToken,
  keyInToken,
  MODULE,
  NEEDS_TOKEN,
  PIN,
  pkcs11Tool,
  tokenUri,
} from "../support/token.ts";

const shown = async (box, uri, env = {}) => (await box.json(["key", "show", uri], { env })).id;

test("URIs are read as p11tool and pkcs11-tool print them", async (box) => {
  await installToken(box);
  // p11-kit loads OpenSC too, which must not find this machine's card readers.
  box.env.PCSCLITE_CSOCK_NAME = box.path("no-readers");
  const { id } = await keyInToken(box, { label: "root;1/é", id: "01ab" });
  await keyInToken(box, { label: "other", id: "02" });
  const list = `p11tool --provider ${MODULE} --login --list-all --only-urls`;
  const printed = await box.sh(`${list} pkcs11:token=ca; ${list} --detailed-url pkcs11:token=ca`, {
    env: { GNUTLS_PIN: PIN.TRUSTCTL_PIN },
  });
  const uris = [...new Set(printed.split("\n").filter((uri) => uri.includes("object=root")))];
  assert.ok(uris.length >= 2, printed);
  for (const uri of uris) assert.equal(await shown(box, uri), id, uri);
  assert.equal(await box.ok(["ca", "init", "--root", uris[0]], { env: PIN }), id);

  const env = { TRUSTCTL_PKCS11_MODULE: MODULE };
  const library = "library-manufacturer=SoftHSM;library-description=Implementation%20of%20PKCS11";
  // OpenSC 0.26 writes one % for a whole id.
  for (const path of ["id=%01ab", `${library};id=%01%AB`, "token=ca%00%00;\n  id=%01%ab\n"]) {
    assert.equal(await shown(box, `pkcs11:${path}`, env), id, path);
  }
  await box.refuses("token_missing", "key show pkcs11:library-version=1;id=%02", { env });
  await keyInToken(box, { label: "by-the-rfc", id: "016162" });
  await box.refuses("token_ambiguous", "key show pkcs11:id=%01ab", { env });
}, { needs: [...NEEDS_TOKEN.needs, "p11tool"] });

test("an empty value matches only what is empty", async (box) => {
  await installToken(box);
  await keyInToken(box);
  const id = await box.ok(`key gen --token ${tokenUri("token=ca;id=%07")}`, { env: PIN });
  assert.equal(await shown(box, tokenUri("token=ca;object=;type=public")), id);
  await box.refuses("token_missing", `key show ${tokenUri("token=;id=%07")}`);
}, NEEDS_TOKEN);

test("the old root's PIN is not tried on a new token in silence, nor twice", async (box) => {
  await installToken(box, "first");
  await installToken(box, "second");
  const [old, next] = [
    await keyInToken(box, { token: "first" }),
    await keyInToken(box, { token: "second" }),
  ];
  await pkcs11Tool(box, "--change-pin --new-pin second-pin", "second");
  await box.ok(`ca init --dir ca --root ${old.uri}`, { env: PIN });
  box.copy("ca", "copy");
  const rotate = (dir) => `rotate root --dir ${dir} --root ${old.uri} --new-root ${next.uri}`;

  const { code, err } = await box.run(rotate("ca"), { env: PIN });
  assert.equal(code, 1);
  assert.match(err, /warning: trying the old root's PIN on token "second"/);
  assert.match(err, /error: token "second" .* refused the PIN.*--new-pin-file \[bad_pin\]/);
  const { message } = await box.refuses("bad_pin", rotate("ca"), { env: PIN });
  assert.match(message, /not tried on token "second".*--new-pin-file/);
  const withOwnPin = { env: PIN, input: "second-pin" };
  assert.equal(await box.ok(`${rotate("ca")} --new-pin-file -`, withOwnPin), next.id);

  const typed = (screen) =>
    screen.lastIndexOf('"first"') > screen.lastIndexOf('"second"')
      ? `${PIN.TRUSTCTL_PIN}\r`
      : "second-pin\r";
  const line = `trustctl ${rotate("copy").replace(/pkcs11:\S+/g, "'$&'")} --yes > root`;
  const dialogue = [["◆  PIN for", typed], ["◆  PIN for", typed]];
  const { screen } = await atTerminal(box, line, dialogue, { NO_COLOR: "1" });
  assert.equal(box.text("root"), `${next.id}\n`, screen);
}, { needs: [...NEEDS_TOKEN.needs, TERMINAL] });
