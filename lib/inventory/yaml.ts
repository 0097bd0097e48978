import {
  defineScalarTag,
  FAILSAFE_SCHEMA,
  load,
  mergeTag,
  nullCoreTag,
  YAMLException,
} from "js-yaml";
import { malformed } from "../errors.ts";
import { checkLimit, LIMITS } from "../limits.ts";

/** Each of Ansible's nested groups takes two levels. */
const MAX_DEPTH = 4 * LIMITS.nesting;

/** Every scalar but null is text as written, so `1.10`, `no` and `007` are not reinterpreted. */
const SCHEMA = FAILSAFE_SCHEMA.withTags(
  nullCoreTag,
  mergeTag,
  defineScalarTag("!unsafe", { resolve: (text) => text, identify: () => false }),
  // Not text, so no column can take it.
  defineScalarTag("!vault", { resolve: () => [], identify: () => false }),
);

export function parseYaml(text: string): unknown {
  let document: unknown;
  try {
    document = load(text, {
      schema: SCHEMA,
      maxDepth: MAX_DEPTH,
      maxTotalMergeKeys: LIMITS.values,
    });
  } catch (error) {
    if (!(error instanceof YAMLException)) throw malformed("not valid YAML");
    // The message shows the lines around, and the reason may name a tag or an alias: an unquoted
    // password that starts with ! or * is one.
    const cause = /^[a-z ,]*[a-z]/i.exec(error.reason)?.[0] ?? "a syntax error";
    throw malformed(`${error.mark ? `line ${error.mark.line + 1}: ` : ""}not valid YAML: ${cause}`);
  }
  checkExpandedSize(document);
  return document;
}

/** An alias can repeat a value any number of times, or hold itself. */
function checkExpandedSize(document: unknown): void {
  let values = 0;
  const visit = (value: unknown, depth: number): void => {
    checkLimit("or more values", ++values, LIMITS.values);
    checkLimit("levels of nesting", depth, MAX_DEPTH);
    if (typeof value !== "object" || value === null) return;
    for (const member of Object.values(value)) visit(member, depth + 1);
  };
  visit(document, 0);
}
