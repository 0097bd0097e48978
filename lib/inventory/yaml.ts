/** YAML, as leniently as Ansible's parser reads it. */
import * as yaml from "js-yaml";
import { malformed, TrustError } from "../errors.ts";
import { splitLines } from "../formats/text.ts";
import { checkLimit, LIMITS } from "../limits.ts";
import { TEMPLATE, UNSAFE, VAULT } from "./ansible.ts";
import { aboutLines, MAX_DEPTH } from "./row.ts";

/** How many characters may be parsed in all while indentation is mended. */
const MAX_REPARSED = 100_000_000;
const DEEP_INDENT = " ".repeat(8 * MAX_DEPTH);
const STANDARD = "tag:yaml.org,2002:";

function scalarTag(name: string, resolve: (text: string) => unknown): yaml.TagDefinition {
  return yaml.defineScalarTag(name, { resolve, identify: () => false });
}

/** Every scalar but null is text as written, so `1.10`, `no` and `007` are not reinterpreted. */
const SCHEMA = yaml.FAILSAFE_SCHEMA.withTags(
  yaml.nullCoreTag,
  yaml.mergeTag,
  ["int", "float", "bool", "timestamp", "python/unicode"]
    .map((name) => scalarTag(STANDARD + name, (text) => text)),
  scalarTag(`${STANDARD}binary`, () => ({})),
  scalarTag("!unsafe", (text) => TEMPLATE.test(text) ? { [UNSAFE]: text } : text),
  ["!vault", "!vault-encrypted"].map((name) => scalarTag(name, () => ({ [VAULT]: "" }))),
  ["!unsafe", `${STANDARD}omap`, `${STANDARD}pairs`]
    .map((tagName) => ({ ...yaml.seqTag, tagName })),
  ["!unsafe", `${STANDARD}set`, `${STANDARD}python/dict`]
    .map((tagName) => ({ ...yaml.mapTag, tagName })),
);

export function parseYaml(text: string): { document: unknown; warnings: string[] } {
  try {
    const { source, events } = parseEvents(text);
    const repeated = repeatedVariables(source, events);
    // With `json`, the last of two equal keys wins.
    const options = { source, schema: SCHEMA, json: true, maxTotalMergeKeys: LIMITS.values };
    const [document, ...more] = yaml.constructFromEvents(events, options);
    if (more.length > 0) throw new yaml.YAMLException("expected a single document");
    checkExpandedSize(document);
    return {
      document,
      warnings: aboutLines("a variable is set again, and the last wins", repeated),
    };
  } catch (error) {
    if (error instanceof TrustError) throw error;
    if (!(error instanceof yaml.YAMLException)) throw malformed("not valid YAML");
    // The message shows the lines around, and the reason may name a tag or an alias: an unquoted
    // password that starts with ! or * is one.
    const cause = /^[a-z ,]*[a-z]/i.exec(error.reason)?.[0] ?? "a syntax error";
    throw malformed(`${error.mark ? `line ${error.mark.line + 1}: ` : ""}not valid YAML: ${cause}`);
  }
}

/**
 * YAML wants the lines inside brackets or quotes to be indented, and Ansible does not. Indentation
 * means nothing there, so each line that the parser stops at is given some.
 */
function parseEvents(text: string): { source: string; events: yaml.Event[] } {
  const lines = splitLines(respace(text));
  for (let parsed = 0;;) {
    const source = lines.join("\n");
    try {
      return { source, events: yaml.parseEvents(source, { maxDepth: MAX_DEPTH }) };
    } catch (error) {
      const isShallow = error instanceof yaml.YAMLException && /^deficient/.test(error.reason);
      const at = isShallow ? error.mark?.line ?? -1 : -1;
      parsed += source.length;
      if (!lines[at] || lines[at].startsWith(DEEP_INDENT) || parsed > MAX_REPARSED) throw error;
      lines[at] = DEEP_INDENT + lines[at];
    }
  }
}

/** Mends two slips of pasting and typing that leave no doubt about what was meant. */
function respace(text: string): string {
  // A no-break space after the colon would make the whole line one text.
  const spaced = text.replace(/^([ -]*\w[\w.-]*:)\u00a0/gm, "$1 ");
  const hasOnlyTabs = !/^\t* +\S/m.test(spaced);
  return hasOnlyTabs ? spaced.replace(/^\t+/gm, (tabs) => "  ".repeat(tabs.length)) : spaced;
}

interface Scope {
  /** The keys that lead to this map or list. */
  readonly path: readonly string[];
  /** Only a map has them. */
  readonly keys?: Set<string>;
  /** The key whose value comes next. */
  key?: string;
}

/**
 * The lines on which one of Ansible's variables is set a second time. Any other repeated key is
 * refused, since a second `hosts:` would silently drop the hosts of the first.
 */
function repeatedVariables(source: string, events: readonly yaml.Event[]): number[] {
  const { POP, MAPPING, SCALAR, ALIAS } = yaml.EVENT_ID;
  const scopes: Scope[] = [];
  const lines: number[] = [];
  let [line, counted] = [1, 0];
  for (const event of events) {
    const scope = event.type === POP ? void scopes.pop() : scopes.at(-1);
    const under = scope?.key;
    if (scope?.keys && under === undefined) {
      scope.key = event.type === SCALAR ? yaml.getScalarValue(source, event) : "<<";
      if (event.type === SCALAR && scope.key !== "<<" && scope.keys.has(scope.key)) {
        const start = Math.max(counted, event.valueStart);
        if (!holdsVariables(scope.path)) {
          yaml.YAMLException.throwAt(source, start, "duplicated mapping key");
        }
        lines.push(line += source.slice(counted, counted = start).split("\n").length - 1);
      }
      scope.keys.add(scope.key);
    } else if (scope) scope.key = undefined;
    if (event.type === POP || event.type === SCALAR || event.type === ALIAS) continue;
    const path = scopes.length < 2 ? [] : [...scope!.path, under ?? ""];
    scopes.push({ path, keys: event.type === MAPPING ? new Set() : undefined });
  }
  return lines;
}

/** Whether a path leads into the `vars` of a group, or into one of its hosts. */
function holdsVariables(path: readonly string[]): boolean {
  let at = 1;
  while (path[at] === "children") at += 2;
  return path[at] === "vars" || path[at] === "hosts" && path.length > at + 1;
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
