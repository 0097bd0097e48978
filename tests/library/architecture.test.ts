import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { ROOT } from "../support/sandbox.ts";

/** A folder may import itself and those on lower lines. */
const LAYERS = [
  ["main.ts"],
  ["commands"],
  ["lib/cli"],
  ["lib/interop", "lib/verify"],
  ["lib/ca"],
  ["lib/node", "lib/inventory", "lib/mod.ts"],
  ["lib/keys"],
  ["lib/log"],
  ["lib/store", "lib/trust"],
  ["lib/x509"],
  ["lib/keys/forms", "lib/log/entry.ts"],
  ["lib/formats"],
  ["lib/crypto"],
  ["lib/limits.ts", "lib/operator.ts"],
  ["lib/errors.ts", "package.json"],
];

const sources = [
  "main.ts",
  ...["commands", "lib"].flatMap((top) =>
    readdirSync(join(ROOT, top), { recursive: true }).map((name) => join(top, name))
  ),
]
  .filter((path) => path.endsWith(".ts")).map((path) => {
    const code = Deno.readTextFileSync(join(ROOT, path));
    const targets = [...code.matchAll(/(?:\bfrom |\bimport\()"([^"]+)"/g)].map(([, target]) =>
      target
    );
    const local = targets.filter((target) => target.startsWith(".")).map((target) =>
      join(dirname(path), target)
    );
    const eager = [...code.matchAll(/\bfrom "(\.[^"]+)"/g)].map(([, to]) =>
      join(dirname(path), to)
    );
    return {
      path,
      code,
      local,
      eager,
      packages: targets.filter((target) => !target.startsWith(".")),
    };
  });

const folderOf = (path) =>
  LAYERS.flat().findLast((folder) => path === folder || path.startsWith(`${folder}/`));
const levelOf = (path) => LAYERS.findIndex((layer) => layer.includes(folderOf(path)));
const foldersWhere = (matches) =>
  [...new Set(sources.filter(matches).map(({ path }) => folderOf(path)))].sort();

/** Every write goes through links.ts, which must know a key file to refuse a link onto one. */
const isKeyGuard = (path, target) =>
  path === "lib/store/links.ts" && target.startsWith("lib/keys/files/");

Deno.test("imports point one way", () => {
  assert.ok(sources.length > 100);
  for (const { path, local } of sources) {
    assert.notEqual(levelOf(path), -1, `${path} has no layer`);
    for (const target of local.filter((target) => !isKeyGuard(path, target))) {
      assert.ok(
        folderOf(target) === folderOf(path) || levelOf(target) > levelOf(path),
        `${path} imports ${target}`,
      );
    }
  }
});

// A command is loaded by `import()` from the tree that it may then walk, so only those are left out.
Deno.test("no files import each other in a circle", () => {
  const importsOf = new Map(sources.map(({ path, local, eager }) => [
    path,
    path.startsWith("lib/") ? local : eager,
  ]));
  const cleared = new Set();
  const visit = (path, trail) => {
    assert.ok(!trail.includes(path), [...trail.slice(trail.indexOf(path)), path].join(" > "));
    if (cleared.has(path)) return;
    for (const target of importsOf.get(path) ?? []) visit(target, [...trail, path]);
    cleared.add(path);
  };
  for (const { path } of sources) visit(path, []);
});

Deno.test("one file proves a CA's state, and one compares states", () => {
  const filesWhere = (pattern) =>
    sources.filter(({ code }) => pattern.test(code)).map(({ path }) => path);
  assert.deepEqual(filesWhere(/\bprove\(/).sort(), [
    "lib/ca/state/open.ts",
    "lib/ca/state/prove.ts",
  ]);
  assert.deepEqual(filesWhere(/\? "(ahead|behind)"/), ["lib/trust/state.ts"]);
});

Deno.test("every change to a CA is opened and committed by the pipeline", () => {
  const filesWhere = (pattern) =>
    sources.filter(({ code }) => pattern.test(code)).map(({ path }) => path).sort();
  assert.deepEqual(filesWhere(/\bwriteCa\(/), ["lib/ca/pipeline.ts"]);
  assert.deepEqual(filesWhere(/import \{[^}]*\bcommit\b[^}]*\} from "[^"]*change\.ts"/), [
    "lib/ca/pipeline.ts",
  ]);
  assert.deepEqual(filesWhere(/\bappendToLog\(/), ["lib/ca/state/change.ts", "lib/log/write.ts"]);
  const signers = filesWhere(/\bsignFile\(CERTIFICATE\b/).filter((path) => !/selftest/.test(path));
  assert.deepEqual(signers, ["lib/ca/state/change.ts"]);
  assert.deepEqual(filesWhere(/\bdecodeLogLine\(/), ["lib/log/entry.ts", "lib/log/read.ts"]);
});

Deno.test("no system's code imports another's", () => {
  const systemOf = (path) => /^lib\/interop\/(\w+)/.exec(path)?.[1];
  for (const { path, local } of sources.filter(({ path }) => systemOf(path))) {
    for (const target of local) {
      assert.equal(systemOf(target) ?? systemOf(path), systemOf(path), path);
    }
  }
});

Deno.test("cryptography, the parser and the disk each have one home", () => {
  const uses = (pattern) => ({ packages }) => packages.some((name) => pattern.test(name));
  assert.deepEqual(foldersWhere(uses(/@noble|bip39|shamir|otpauth|node:crypto/)), ["lib/crypto"]);
  assert.deepEqual(foldersWhere(({ code }) => /\bcrypto\.(subtle|getRandom)/.test(code)), [
    "lib/crypto",
  ]);
  assert.deepEqual(foldersWhere(uses(/@stricli|@clack/)), ["lib/cli"]);
  assert.deepEqual(
    foldersWhere(({ code }) => /Deno\.(\w+Sync|open|read|write|Command\()/.test(code)),
    ["lib/log", "lib/store"],
  );
});

Deno.test("the public library reaches only pure code", () => {
  const reached = new Set(["lib/mod.ts"]);
  for (const path of reached) {
    sources.find((source) => source.path === path).local.forEach((target) => reached.add(target));
  }
  assert.ok(reached.has("lib/trust/chain.ts"));
  for (const { path, code } of sources.filter(({ path }) => reached.has(path))) {
    assert.doesNotMatch(code, /\bDeno\.|"node:/, path);
  }
  assert.deepEqual(
    foldersWhere(({ path, code }) =>
      path.startsWith("lib/trust") && /currentTime|Date\.now/.test(code)
    ),
    [],
  );
});
