import { parse, TomlError } from "smol-toml";
import { malformed } from "../errors.ts";
import { LIMITS } from "../limits.ts";
import { splitLines, withoutFence } from "./text.ts";

export { stringify as stringifyToml } from "smol-toml";

/** Integers come back as bigint, so that `1` and `1.0` stay distinct. */
export function parseToml(text: string): Record<string, unknown> {
  try {
    return parse(text, { maxDepth: LIMITS.nesting, integersAsBigInt: true });
  } catch (error) {
    if (!(error instanceof TomlError)) throw malformed("not valid TOML");
    const cause = error.message.split("\n")[0].replace("Invalid TOML document: ", "");
    throw malformed(`line ${error.line}: not valid TOML: ${cause}`);
  }
}

/** For a file that people type or paste: any line ends, and no-break spaces around the `=`. */
export function parseTypedToml(text: string): Record<string, unknown> {
  try {
    return parseToml(text);
  } catch {
    const respace = (line: string): string =>
      line.replace(/^\s*[\w.-]+\s*=\s*/, (start) => start.replaceAll("\u00a0", " "));
    return parseToml(splitLines(withoutFence(text)).map(respace).join("\n"));
  }
}
