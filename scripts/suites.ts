/** Which tests belong to which task. Each entry is a file, or the start of several files' paths. */
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { BuildError, ROOT } from "./run.ts";

/** The code that decides what is trusted and what is signed. */
export const CORE: readonly string[] = [
  "lib/trust/",
  "lib/ca/state/",
  "lib/ca/issue/",
  "lib/ca/plan.ts",
  "lib/ca/pipeline.ts",
  "lib/ca/signing_key.ts",
];

/** The tests that must cover `CORE`, and notice its mutants. */
export const CORE_TESTS: readonly string[] = [
  "tests/core/",
  ...[
    "apply",
    "audit",
    "ca",
    "clock",
    "fleet",
    "habits",
    "inventory",
    "naming",
    "new_root",
    "plan",
    "proven_state",
    "recover",
    "rotation",
    "verify",
  ].map((name) => `tests/cli/${name}.test.ts`),
  "tests/library/verifier.test.ts",
  "tests/tls/ca.test.ts",
];

/** The formats, the trust decisions and the plan. None of these needs a build. */
export const QUICK_TESTS: readonly string[] = [
  "tests/core/",
  "tests/cli/verify.test.ts",
  "tests/conformance/kit.test.ts",
  "tests/library/base64_text.test.ts",
  "tests/library/inventory",
  "tests/library/time.test.ts",
  "tests/library/vectors.test.ts",
  "tests/library/verifier.test.ts",
  "tests/robustness/properties.test.ts",
];

/** Every test. A long file that started last would leave the other cores idle. */
export const LONGEST_FIRST: readonly string[] = [
  "tests/robustness/crashes",
  "tests/robustness/",
  "tests/example/",
  "tests/tls/",
  "tests/docs",
  "tests/interop/",
  "tests/cli/",
  "tests/",
];

/** In the order of `starts`, each once. */
export function filesIn(starts: readonly string[], ending: string): string[] {
  const all = ["lib", "tests"].flatMap((top) =>
    readdirSync(join(ROOT, top), { recursive: true }).map((name) => `${top}/${name}`)
  ).filter((path) => path.endsWith(ending)).sort();
  const chosen = starts.flatMap((start) => {
    const found = all.filter((path) => path.startsWith(start));
    if (found.length === 0) throw new BuildError(`no ${ending} file's path starts with ${start}`);
    return found;
  });
  return [...new Set(chosen)];
}
