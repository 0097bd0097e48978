// The kit's stated verdicts, from the library, the command line and verify.py.
import assert from "node:assert/strict";
import { attempt } from "../../lib/errors.ts";
import { trustForMany } from "../../lib/node/trust_for_many.ts";
import { checkCertificate } from "../../lib/trust/certificate.ts";
import { verifyChain } from "../../lib/trust/chain.ts";
import { iso, Sandbox, test } from "../support/sandbox.ts";
import { generate, KIT } from "./kit/mod.ts";
import { askLibrary, CASES, loaded, NEEDS_PYTHON } from "./verifiers.ts";

/** Asks about each case, and reports every wrong verdict at once. */
async function assertVerdicts(cases, ask) {
  const wrong = [];
  for (const each of cases) {
    const verdict = await ask(each);
    if (verdict !== each.expect) wrong.push(`${each.name}: ${verdict}, not ${each.expect}`);
  }
  assert.deepEqual(wrong, []);
}

Deno.test("the kit is what its generator makes", () => {
  const kit = new Sandbox(KIT);
  const made = Object.fromEntries([...generate()].map(([path, data]) => [path, data.toHex()]));
  assert.deepEqual(["cases.json", ...kit.files("files")], Object.keys(made).sort());
  for (const path in made) assert.ok(kit.hex(path) === made[path], `${path} differs`);
  assert.equal(new Set(CASES.map(({ name }) => name)).size, CASES.length);
});

Deno.test("the kit expects every reason and standing that docs/formats.md names", () => {
  const page = Deno.readTextFileSync(`${KIT}/../docs/formats.md`);
  const check = page.slice(page.indexOf("## The whole check"), page.indexOf("### With OpenSSL"));
  const named = check.match(
    /\(`\w+`(, `\w+`)*\)|(?<=is |^\| )`(chain_invalid|same|ahead|behind|foreign)`/gm,
  )
    .flatMap((words) => words.match(/\w+/g));
  assert.deepEqual(new Set(CASES.map(({ expect }) => expect)), new Set(["valid", ...named]));
});

Deno.test("the library passes the kit", () =>
  assertVerdicts(CASES, (each) => askLibrary(loaded(each))));

Deno.test("the checks for a large folder give the kit's verdicts too", async () => {
  const cases = CASES.filter(({ name }) => name.startsWith("certificate-"));
  assert.ok(cases.some(({ name }) => name === "certificate-cofactor"));
  await assertVerdicts(cases.filter(({ name }) => !(name in COMMAND_ORDER)), async (each) => {
    const { trusted, chain: file, certificate, peer, now } = loaded(each);
    const chain = await verifyChain(trusted.toHex(), file);
    const trust = await trustForMany({ chain }, 1e6);
    assert.notEqual(trust.chain.newest.verify, chain.newest.verify);
    const check = () => checkCertificate(trust, certificate, { now, node: peer.toHex() });
    return (await attempt(check)).reason ?? "valid";
  });
});

/** Cases with two faults, of which docs/formats.md says that the command reports the other. */
const COMMAND_ORDER = {
  "certificate-weak-peer": "weak_key",
  "bundle-weak-trusted": "weak_key",
  "chain-missing": "unknown_issuer",
  "thief-no-chain": "unknown_issuer",
  "thief-list": "issuer_retired",
  "order-list-encoding": "malformed",
  "order-list-expiry": "expired",
  "order-number-expiry": "expired",
};

test("trustctl verify passes the kit", (box) => {
  const cases = CASES.filter((each) => !each.held)
    .map((each) => ({ ...each, expect: COMMAND_ORDER[each.name] ?? each.expect }));
  return assertVerdicts(cases, async (each) => {
    const { trusted, peer } = loaded(each);
    const flags = {
      ca: trusted.toHex(),
      node: peer.toHex(),
      at: iso(each.now),
      crl: each.list && `${KIT}/${each.list}`,
      chain: each.chain && `${KIT}/${each.chain}`,
      bundle: each.bundle && `${KIT}/${each.bundle}`,
      "min-sequence": each.min_sequence,
    };
    const { code, out } = await box.run([
      ...["verify", `${KIT}/${each.certificate}`, "--json"],
      ...Object.entries(flags).flatMap(([flag, value]) => value ? [`--${flag}=${value}`] : []),
      ...Object.entries(each.require ?? {}).map((pair) => `--require=${pair.join("=")}`),
    ]);
    const { ok, reason = "valid" } = JSON.parse(out);
    return code === (ok ? 0 : 1) ? reason : `${reason} with exit code ${code}`;
  });
});

test("verify.py passes the kit", async (box) => {
  const out = await box.sh(`/usr/bin/python3 "${KIT}/verify.py" "${KIT}/cases.json"`);
  assert.deepEqual(out.split("\n"), CASES.map(({ name, expect }) => `ok   ${name} ${expect}`));
}, NEEDS_PYTHON);

test("the kit notices when a rule of verify.py is dropped, or is off by one", async (box) => {
  const unnoticed = await box.sh(
    `/usr/bin/python3 "${import.meta.dirname}/break_rules.py" "${KIT}"`,
  );
  assert.deepEqual(unnoticed.split("\n").sort(), [
    "None in (offered.line, held.line)", // The kit's standings are between bundles.
    "a.signer in b.keys", // `foreign` is asked first.
    "not any(map(is_weak, named))", // libsodium refuses their signatures as well.
  ]);
}, NEEDS_PYTHON);
