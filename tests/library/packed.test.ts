// The library as npm ships it, with the real compiler, on the oldest Node that the docs name.
import assert from "node:assert/strict";
import { cpSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { installPacked } from "../../scripts/npm/pack.ts";
import { ROOT, test } from "../support/sandbox.ts";

const TYPESCRIPT = "typescript@7.1.2";

const source = (path) => Deno.readTextFileSync(join(ROOT, path));
const namesIn = (list) => list.replaceAll("type ", "").match(/\w+/g);

function exportsOf(declarations) {
  const code = declarations.replace(/\/\*[^]*?\*\//g, "");
  const statements = [...code.matchAll(/^export (?:\{([^}]*)\}|(?:declare )?\w+ (\w+))/gm)];
  assert.equal(statements.length, code.match(/^export /gm).length);
  return statements.flatMap(([, list, name]) => name ?? namesIn(list)).sort();
}

test(
  "every packed export passes tsc, and runs on the oldest Node",
  async (box) => {
    const [, major] = /Node (\d+) or later/.exec(source("docs/library.md"));
    assert.equal(JSON.parse(source("package.json")).engines.node, `>=${major}`);
    const node = `node-${process.platform}-${process.arch}`;
    cpSync(join(ROOT, "tests/library/packed"), box.dir, { recursive: true });
    box.write("package.json", '{ "type": "module" }');
    await box.sh(`npm install --prefer-offline --no-audit ${TYPESCRIPT} ${node}@${major}.0.0`);
    await installPacked(box.dir);

    await box.sh("node_modules/.bin/tsc --strict --module nodenext --noUnusedLocals consumer.ts");
    const [, imported] = /import \{([^}]*)\} from "trustctl"/.exec(box.text("consumer.ts"));
    const exported = exportsOf(box.text("node_modules/trustctl/dist/npm/lib/mod.d.ts"));
    assert.deepEqual(namesIn(imported).sort(), exported);

    const oldest = `node_modules/${node}/bin/node`;
    assert.equal(await box.sh(`${oldest} --version`), `v${major}.0.0`);
    const { answers, standings } = JSON.parse(
      await box.sh(`${oldest} run.js "${ROOT}/conformance"`),
    );
    const cases = JSON.parse(source("conformance/cases.json"));
    const expected = (cases) => Object.fromEntries(cases.map(({ name, expect }) => [name, expect]));
    assert.deepEqual(answers, expected(cases));
    assert.deepEqual(standings, expected(cases.filter(({ offered }) => offered)));
  },
  { needs: ["npm"] },
);
