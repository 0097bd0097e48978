import { malformed } from "../errors.ts";
import { checkLimit, LIMITS } from "../limits.ts";
import { utf8 } from "./bytes.ts";
import { Fields } from "./fields.ts";
import { decodeText, quote } from "./text.ts";

type Reviver = (key: string, value: unknown, context?: { source?: string }) => unknown;

/** Parses JSON, and refuses deep nesting and repeated keys, on which readers disagree. */
export function parseJson(
  text: string,
  reviver?: Reviver,
  maxDepth: number = LIMITS.nesting,
): unknown {
  const repeated = findRepeatedKey(text, maxDepth);
  let value: unknown;
  try {
    value = JSON.parse(text, reviver);
  } catch (error) {
    // The parser's message can quote the input, which may be a secret: keep only the place.
    const place = /line \d+ column \d+/.exec(String(error));
    throw malformed(`not valid JSON${place ? ` (${place[0]})` : ""}`);
  }
  if (repeated !== undefined) throw malformed(`the key ${quote(repeated)} appears twice`);
  return value;
}

export function jsonFields(bytes: Uint8Array): Fields {
  return new Fields(parseJson(decodeText(bytes)));
}

export function jsonFile(value: unknown): Uint8Array {
  return utf8(`${JSON.stringify(value, null, 2)}\n`);
}

/** Runs before the parser, so that it also bounds the depth and size that the parser will meet. */
function findRepeatedKey(text: string, maxDepth: number): string | undefined {
  const scopes: Set<string>[] = [];
  let repeated: string | undefined;
  let lastString = "";
  let values = 0;
  for (let at = 0; at < text.length; at++) {
    const character = text[at];
    if (character === '"') {
      const start = at++;
      while (at < text.length && text[at] !== '"') at += text[at] === "\\" ? 2 : 1;
      lastString = text.slice(start, at + 1);
    } else if (character === ":") {
      const key = unescapeKey(lastString);
      if (scopes.at(-1)?.has(key)) repeated ??= key;
      scopes.at(-1)?.add(key);
      lastString = "";
    } else if (character === "{" || character === "[") {
      checkLimit("levels of nesting", scopes.push(new Set()), maxDepth);
    } else if (character === "}" || character === "]") {
      scopes.pop();
    } else if (character === ",") {
      checkLimit("values", ++values, LIMITS.values);
    }
  }
  return repeated;
}

function unescapeKey(literal: string): string {
  if (!literal.includes("\\")) return literal.slice(1, -1);
  try {
    return JSON.parse(literal);
  } catch {
    return literal;
  }
}
