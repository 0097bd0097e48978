/** Typed descriptions of flags. Help, completion and the reference are all made from these. */
import { usage } from "../errors.ts";
import { quote } from "../formats/text.ts";

export interface Flag<T> {
  readonly brief: string;
  /** The word for its value in help. A switch has none. */
  readonly placeholder?: string;
  readonly choices?: readonly string[];
  readonly repeatable?: boolean;
  readonly required?: boolean;
  /** Turns what was typed, one item for each time the flag was given, into its value. */
  convert(typed: readonly string[]): T;
}

export type Flags = Readonly<Record<string, Flag<unknown>>>;
export type Values<F extends Flags> = { readonly [K in keyof F]: ReturnType<F[K]["convert"]> };

export function toggle(brief: string): Flag<boolean> {
  return { brief, convert: (typed) => typed[0] === "true" };
}

export function parsed<T>(
  placeholder: string,
  brief: string,
  parse: (text: string) => T,
): Flag<T | undefined> {
  return { placeholder, brief, convert: ([text]) => text === undefined ? undefined : parse(text) };
}

export function text(placeholder: string, brief: string): Flag<string | undefined> {
  return parsed(placeholder, brief, (value) => value);
}

export function integer(placeholder: string, brief: string): Flag<number | undefined> {
  return parsed(placeholder, brief, (value) => {
    if (/^\d{1,15}$/.test(value)) return Number(value);
    throw usage(`${quote(value)} is not a whole number`);
  });
}

export function choice<const T extends string>(
  choices: readonly T[],
  brief: string,
): Flag<T | undefined> {
  return { ...parsed(choices.join("|"), brief, (value) => value as T), choices };
}

export function repeated(placeholder: string, brief: string): Flag<readonly string[]> {
  return { placeholder, brief, repeatable: true, convert: (typed) => typed };
}

export function pairs(brief: string): Flag<ReadonlyMap<string, string>> {
  return {
    ...repeated("KEY=VALUE", brief),
    convert(typed) {
      const map = new Map<string, string>();
      for (const pair of typed) {
        const at = pair.indexOf("=");
        if (at < 1) throw usage(`${quote(pair)} is not KEY=VALUE`);
        if (map.has(pair.slice(0, at))) throw usage(`${quote(pair.slice(0, at))} is given twice`);
        map.set(pair.slice(0, at), pair.slice(at + 1));
      }
      return map;
    },
  };
}

export function required<T>(flag: Flag<T | undefined>): Flag<T> {
  return { ...flag, required: true, convert: (typed) => flag.convert(typed)! };
}

/** `variable` is an environment variable that comes between the flag and the default. */
export function withDefault<T>(
  flag: Flag<T | undefined>,
  fallback: string,
  variable?: string,
): Flag<T> {
  const source = variable ? `$${variable}, or ${fallback}` : fallback;
  return {
    ...flag,
    brief: `${flag.brief} (default: ${source})`,
    convert: ([typed]) =>
      flag.convert([typed ?? (variable && Deno.env.get(variable) || fallback)])!,
  };
}
