/** The part of the postcard wire format that trustctl uses, with one encoding for each value. */
import { malformed, type TrustError } from "../errors.ts";
import { fromUtf8, hex, utf8 } from "./bytes.ts";

const MAX_VARINT_BYTES = 10;

export class Writer {
  #buffer = new Uint8Array(128);
  #length = 0;

  /** Makes room for `extra` bytes at once, so that a large file is not copied as it grows. */
  reserve(extra: number): this {
    if (this.#length + extra > this.#buffer.length) this.#resize(this.#length + extra);
    return this;
  }

  fixed(bytes: Uint8Array): this {
    this.#grow(bytes.length);
    this.#buffer.set(bytes, this.#length);
    this.#length += bytes.length;
    return this;
  }

  hex(digits: string, length: number): this {
    if (digits.length !== length * 2) throw new RangeError(`expected ${length} bytes`);
    return this.fixed(hex.decode(digits));
  }

  key(key: string): this {
    return this.hex(key, 32);
  }

  u8(value: number): this {
    this.#grow(1);
    this.#buffer[this.#length++] = value;
    return this;
  }

  u64(value: number): this {
    if (!Number.isSafeInteger(value) || value < 0) throw new RangeError("not a whole number");
    // Division, because JavaScript's shifts stop at 32 bits.
    for (; value >= 128; value = Math.floor(value / 128)) this.u8(128 + value % 128);
    return this.u8(value);
  }

  bytes(bytes: Uint8Array): this {
    return this.u64(bytes.length).fixed(bytes);
  }

  string(text: string): this {
    if (/[^ -~]/.test(text)) return this.bytes(utf8(text));
    // ASCII is its own UTF-8, and the encoder costs more than this for each short string.
    this.u64(text.length);
    for (let index = 0; index < text.length; index++) this.u8(text.charCodeAt(index));
    return this;
  }

  finish(): Uint8Array {
    return this.#buffer.subarray(0, this.#length);
  }

  #grow(extra: number): void {
    if (this.#length + extra > this.#buffer.length) this.#resize(2 * (this.#length + extra));
  }

  #resize(capacity: number): void {
    const grown = new Uint8Array(capacity);
    grown.set(this.#buffer);
    this.#buffer = grown;
  }
}

export class Reader {
  offset = 0;

  constructor(private readonly source: Uint8Array) {}

  fixed(length: number): Uint8Array {
    const start = this.#advance(length);
    return this.source.subarray(start, this.offset);
  }

  hex(length: number): string {
    return hex.encode(this.fixed(length));
  }

  key(): string {
    return this.hex(32);
  }

  u8(): number {
    return this.source[this.#advance(1)];
  }

  u64(): number {
    let value = 0;
    for (let index = 0, scale = 1; index < MAX_VARINT_BYTES; index++, scale *= 128) {
      const byte = this.u8();
      value += (byte & 127) * scale;
      if (byte >= 128) continue;
      if (byte === 0 && index > 0) throw malformed("a number is not in its shortest encoding");
      if (Number.isSafeInteger(value)) return value;
      break;
    }
    throw malformed("a number is above 2^53 - 1, the largest that trustctl reads");
  }

  /** The length of a list or map, checked before anything is allocated for it. */
  count(what: string, limit: number): number {
    const count = this.u64();
    if (count > this.source.length - this.offset) throw truncated();
    if (count > limit) throw malformed(`${count} ${what}; the limit is ${limit}`);
    return count;
  }

  bytes(): Uint8Array {
    return this.fixed(this.u64());
  }

  string(): string {
    return fromUtf8(this.bytes());
  }

  #advance(length: number): number {
    if (length > this.source.length - this.offset) throw truncated();
    this.offset += length;
    return this.offset - length;
  }
}

function truncated(): TrustError {
  return malformed("it ends too soon: it was cut short, or a length in it is wrong");
}
