import type { BytesCoder } from "@scure/base";
import { malformed, TrustError } from "../errors.ts";
import { base64, hex, tryDecode } from "./bytes.ts";
import { quote } from "./text.ts";

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value) &&
    !(value instanceof Date);
}

/** Typed access to a parsed JSON or TOML object. Errors name the field and never its value. */
export class Fields {
  readonly raw: Readonly<Record<string, unknown>>;

  constructor(value: unknown, private readonly prefix: string = "") {
    if (!isRecord(value)) throw malformed("expected an object with named fields");
    this.raw = value;
  }

  /** Null counts as absent. */
  has(name: string): boolean {
    return Object.hasOwn(this.raw, name) && this.raw[name] !== null;
  }

  names(): string[] {
    return Object.keys(this.raw);
  }

  allowOnly(known: readonly string[]): void {
    const unknown = this.names().find((name) => !known.includes(name));
    if (unknown === undefined) return;
    throw malformed(`unknown key ${quote(this.prefix + unknown)}; known: ${known.join(", ")}`);
  }

  /** Refuses any format version but 1, the only one there is. */
  checkVersion(name: string = "version"): void {
    const version = this.integer(name);
    if (version !== 1) throw unsupportedVersion(version);
  }

  string(name: string): string {
    return this.#read(name, "a string", asString);
  }

  boolean(name: string): boolean {
    return this.#read(name, "true or false", (v) => typeof v === "boolean" ? v : undefined);
  }

  integer(name: string): number {
    return this.#read(name, "a whole number", asCount);
  }

  oneOf<const T extends string | number>(name: string, values: readonly T[]): T {
    const value = this.#own(name) as T;
    if (values.includes(value)) return value;
    throw this.#fault(name, values.join(" or "));
  }

  hex(name: string, length: number): Uint8Array {
    return this.#bytes(name, length, hex, "hex");
  }

  /** A 32-byte value, such as a key or a hash, as lower-case hex. */
  id(name: string): string {
    const value = this.#own(name);
    // Most lines of a log have several, already in this form.
    if (typeof value === "string" && /^[0-9a-f]{64}$/.test(value)) return value;
    return hex.encode(this.hex(name, 32));
  }

  base64(name: string, length?: number): Uint8Array {
    return this.#bytes(name, length, base64, "base64");
  }

  list(name: string): unknown[] {
    return this.#read(name, "a list", (v) => Array.isArray(v) ? v : undefined);
  }

  strings(name: string): string[] {
    const isText = (item: unknown): boolean => asString(item) !== undefined;
    return this.#read(
      name,
      "a list of strings",
      (v) => Array.isArray(v) && v.every(isText) ? v : undefined,
    );
  }

  object(name: string): Fields {
    const value = this.#read(name, "an object", (v) => isRecord(v) ? v : undefined);
    return new Fields(value, `${this.prefix}${name}.`);
  }

  stringMap(name: string): Map<string, string> {
    const map = this.object(name);
    if (!map.names().every((key) => key.isWellFormed())) throw malformed("a name is not Unicode");
    return new Map(map.names().map((key) => [key, map.string(key)]));
  }

  #bytes(name: string, length: number | undefined, coder: BytesCoder, form: string): Uint8Array {
    return this.#read(name, length === undefined ? form : `${length} bytes in ${form}`, (v) => {
      const bytes = typeof v === "string" ? tryDecode(coder, v) : undefined;
      return length === undefined || bytes?.length === length ? bytes : undefined;
    });
  }

  #read<T>(name: string, expectation: string, convert: (value: unknown) => T | undefined): T {
    const result = convert(this.#own(name));
    if (result !== undefined) return result;
    throw this.#fault(name, expectation);
  }

  #own(name: string): unknown {
    return Object.hasOwn(this.raw, name) ? this.raw[name] : undefined;
  }

  #fault(name: string, expectation: string): TrustError {
    const fault = Object.hasOwn(this.raw, name) ? `must be ${expectation}` : "is missing";
    return malformed(`${quote(this.prefix + name)} ${fault}`);
  }
}

function asCount(value: unknown): number | undefined {
  return Number.isSafeInteger(value) && (value as number) >= 0 ? value as number : undefined;
}

/** A lone surrogate would encode as U+FFFD, so two different strings could share a signature. */
function asString(value: unknown): string | undefined {
  return typeof value === "string" && value.isWellFormed() ? value : undefined;
}

export function unsupportedVersion(version: number, newest: number = 1): TrustError {
  const known = newest === 1 ? "version 1" : `versions 1 to ${newest}`;
  return new TrustError(
    "unsupported_version",
    `format version ${version}, but this release reads ${known}; it may need a newer trustctl`,
  );
}
