import assert from "node:assert/strict";
import { createHmac } from "node:crypto";
import { checkCaveats } from "../../lib/interop/shurli/caveats.ts";
import { earlyInStep, installYkman, totpCode } from "../support/factors.ts";
import { fixtureText, test } from "../support/sandbox.ts";
import { sha256 } from "../support/wire.ts";

const EXPECTED = JSON.parse(fixtureText("interop/shurli/expected.json"));
const env = { TRUSTCTL_PASSPHRASE: EXPECTED.passphrase };
const CONTEXT = Object.entries(EXPECTED.context).map(([key, value]) => `--${key} ${value}`).join(
  " ",
);
const BARE = EXPECTED.macaroons.bare.token;

test("each example gets Shurli's verdict, and is minted again byte for byte", async (box) => {
  box.load("interop/shurli");
  for (const [name, { token, accepted, caveats }] of Object.entries(EXPECTED.macaroons)) {
    const verify = `shurli token verify - --vault vault.json ${CONTEXT}`;
    await (accepted
      ? box.ok(verify, { env, input: token })
      : box.refuses("caveat_failed", verify, { env, input: token }));
    const [first, ...rest] = (caveats ?? []).map((caveat) => ` --caveat ${caveat}`);
    const minted = await box.ok(
      `shurli token mint --vault vault.json --location relay.example.org --id invite-${name}${
        first ?? ""
      }`,
      { env },
    );
    assert.equal(
      rest.length ? await box.ok(`shurli token attenuate ${minted}${rest.join("")}`) : minted,
      token,
    );
  }
});

test("a widened or garbled token is refused, and missing context names its flag", async (box) => {
  box.load("interop/shurli");
  const { token } = EXPECTED.macaroons.narrowed;
  const fields = JSON.parse(atob(token));
  const refuses = (reason, input) =>
    box.refuses(reason, "shurli token verify - --vault vault.json", { env, input });
  await refuses(
    "bad_signature",
    btoa(JSON.stringify({ ...fields, caveats: fields.caveats.slice(0, 1) })),
  );
  for (
    const input of [
      "***",
      btoa("{"),
      btoa("[]"),
      btoa(JSON.stringify({ ...fields, signature: "AAAA" })),
    ]
  ) await refuses("malformed", input);
  assert.match((await refuses("caveat_failed", token)).message, /pass --service/);
  await box.rejects("usage", `shurli token attenuate ${token} --caveat expires=tomorrow`);
});

Deno.test("every caveat holds and fails as in Shurli's caveat.go", () => {
  const base = {
    now: 1_800_000_000,
    peersUsed: 2,
    delegation: false,
    service: "ssh",
    group: "g",
    action: "connect",
    network: "n",
    peer: "A",
    transport: "lan",
  };
  const holds = (caveats, change = {}) => {
    try {
      checkCaveats(caveats.split("|"), { ...base, ...change });
      return true;
    } catch (error) {
      assert.equal(error.reason, "caveat_failed");
      return false;
    }
  };
  const yes = [
    " service = web , ssh ",
    "action=invite,connect",
    "group=g",
    "network=n",
    "peer_id=A",
    "peers_max=+3",
    "delegate=false",
    "max_delegations=0",
    "expires=2027-01-15T08:00:00Z",
    "expires=2027-01-15T09:00:00.5+01:00",
    "transport=LAN,,relay",
    "transport=5",
    "auto_refresh=x",
    "max_refreshes=0",
    "max_refresh_duration=2000-01-01T00:00:00Z",
  ];
  const no = [
    "service=SSH",
    "Service=ssh",
    "service=\ufeffssh",
    "group=g,h",
    "network=",
    "peer_id=B",
    "peers_max=2",
    "peers_max=3.0",
    "peers_max=0x10",
    "expires=2027-01-15T07:59:59Z",
    "expires=2099-01-01",
    "transport=relay",
    "transport=9",
    "transport=lan,air",
    "max_delegations=many",
    "no equals sign",
    "=x",
    "constructor=x",
  ];
  for (const caveat of yes) assert.equal(holds(caveat), true, caveat);
  for (const caveat of no) assert.equal(holds(caveat), false, caveat);
  const delegating = [
    "delegate=true",
    "max_delegations=-1",
    "max_delegations=1",
    "delegate=false",
    "max_delegations=0",
  ];
  assert.deepEqual(delegating.map((caveat) => holds(caveat, { delegation: true })), [
    true,
    true,
    true,
    false,
    false,
  ]);
  assert.equal(
    holds(
      "peer_id=O|max_delegations=2|delegate_to=B|max_delegations=1|delegate_to=A|max_delegations=0",
    ),
    true,
  );
  assert.equal(holds("peer_id=O|max_delegations=2|delegate_to=A|delegate_to=B"), false);
  assert.equal(holds("peer_id=O|delegate_to=A"), false);
  assert.equal(holds("peer_id=O|max_delegations=0|max_delegations=5|delegate_to=A"), false);
});

test("a vault is recovered from its words and re-keyed, and keeps its root key", async (box) => {
  box.load("interop/shurli");
  box.write("words.txt", EXPECTED.recovery_phrase.toUpperCase());
  await box.refuses("exists", "shurli vault recover words.txt --vault vault.json", { env });
  await box.refuses("bad_words", "shurli vault recover - --vault vault.json --force", {
    env,
    input: `${"abandon ".repeat(23)}art`,
  });
  await box.ok("shurli vault recover words.txt --vault new.json", { env });
  const [ours, theirs] = ["new.json", "vault.json"].map((name) => JSON.parse(box.text(name)));
  assert.deepEqual([Object.keys(ours), ours.seed_hash], [Object.keys(theirs), theirs.seed_hash]);
  box.write("new.json", JSON.stringify({ ...ours, later_field: 7 }));
  const decomposed = { TRUSTCTL_PASSPHRASE: "e\u0301" };
  await box.ok("shurli vault passwd --vault new.json", {
    env: { ...env, TRUSTCTL_NEW_PASSPHRASE: "e\u0301" },
  });
  assert.equal(JSON.parse(box.text("new.json")).later_field, 7);
  await box.ok(`shurli token verify ${BARE} --vault new.json`, { env: decomposed });
  for (const wrong of [env, { TRUSTCTL_PASSPHRASE: "\u00e9" }]) {
    await box.refuses("bad_passphrase", "shurli vault check --vault new.json", { env: wrong });
  }
});

test("Shurli's TOTP vault opens once for each code", async (box) => {
  box.load("interop/shurli");
  await earlyInStep();
  const check = `shurli token verify ${BARE} --vault vault-totp.json --totp-code ${
    totpCode(EXPECTED.totp_uri)
  }`;
  await box.ok(check, { env });
  await box.refuses("bad_totp", check, { env });
  assert.equal(
    JSON.parse(box.text("vault-totp.json")).last_totp_counter,
    Math.floor(Date.now() / 30_000),
  );
});

test(
  "a new vault has Shurli's YubiKey and TOTP fields, and they survive a new passphrase",
  async (box) => {
    installYkman(box);
    const { words, totp_uri: uri } = await box.json(
      "shurli vault create --vault v.json --totp --yubikey 2 --auto-seal-minutes 5",
      { env },
    );
    await earlyInStep();
    await box.ok(`shurli vault passwd --vault v.json --totp-code ${totpCode(uri, -1)}`, {
      env: { ...env, TRUSTCTL_NEW_PASSPHRASE: "next" },
    });
    const vault = JSON.parse(box.text("v.json"));
    const stored = (name) => Uint8Array.fromBase64(vault[name]);
    const reply = createHmac("sha1", "token one").update(
      Uint8Array.fromHex(sha256(stored("salt")).slice(0, 40)),
    ).digest();
    assert.deepEqual([
      stored("yubikey_response_hash").toHex(),
      stored("seed_hash").toHex(),
      vault.auto_seal_mins,
    ], [sha256(reply), sha256(words.join(" ")), 5]);
    const check = `shurli vault check --vault v.json --totp-code ${totpCode(uri)}`;
    await box.refuses("yubikey_failed", check, {
      env: { TRUSTCTL_PASSPHRASE: "next", YUBIKEY: "token two" },
    });
    await box.ok(check, { env: { TRUSTCTL_PASSPHRASE: "next" } });
  },
  { needs: ["openssl"] },
);

test("a deposit has four states, only narrows, and is consumed once", async (box) => {
  box.load("interop/shurli");
  const create = (flags) => box.ok(`shurli invite create --vault vault.json ${flags}`, { env });
  const ids = [
    await create("--expires 1d"),
    await create("--caveat service=ssh,web"),
    await create("--expires 1d"),
    await create("--expires 1s"),
  ];
  const [, consumed, revoked, expired] = ids;
  await box.ok(`shurli invite modify ${consumed} --caveat service=ssh`);
  const results = await Promise.all(
    Array.from({ length: 10 }, () => box.run(`shurli invite consume ${consumed}`)),
  );
  const tokens = results.filter(({ code }) => code === 0).map(({ out }) => out);
  assert.equal(tokens.length, 1);
  await box.ok(`shurli token verify ${tokens[0]} --vault vault.json --service ssh`, { env });
  await box.refuses(
    "caveat_failed",
    `shurli token verify ${tokens[0]} --vault vault.json --service web`,
    { env },
  );
  await box.ok(`shurli invite revoke ${revoked}`);
  await new Promise((resolve) => setTimeout(resolve, 2000));
  const { invites } = await box.json("shurli invite list");
  assert.deepEqual(invites.map(({ status }) => status), [
    "pending",
    "consumed",
    "revoked",
    "expired",
  ]);
  await box.unchanged(async () => {
    for (
      const [id, reason] of [[consumed, "nonce_consumed"], [revoked, "revoked"], [
        expired,
        "expired",
      ], ["00", "not_found"]]
    ) {
      await box.refuses(reason, `shurli invite consume ${id}`);
      await box.refuses(reason, `shurli invite modify ${id} --caveat group=g`);
    }
    await box.refuses("nonce_consumed", `shurli invite revoke ${consumed}`);
  });
});
