/**
 * A share, or 24 words, while it is being typed. An answer goes to the line that was asked for. A
 * label such as `Point:`, or a word's number, sends it to its own place, so a sheet can be pasted.
 */
import { type ShareHeader, TITLE } from "./share.ts";
import { badWords, completeWord, WORD_COUNT, wordTokens } from "./words.ts";

/** The lines beside the words, in a sheet's order. The pattern is for a value without spaces. */
const LINES = {
  Set: { pattern: /^[0-9a-f]{8}$/, digits: 8 },
  Share: { pattern: /^\d{1,3}of\d{1,3}$/, example: "2 of 5" },
  Threshold: { pattern: /^\d{1,3}$/, example: "3" },
  Fingerprint: { pattern: /^[0-9a-f]{64}$/, digits: 64 },
  Point: { pattern: /^\d{1,3}$/, example: "117" },
  Checksum: { pattern: /^[0-9a-f]{8}$/, digits: 8 },
} as const;

export type Label = keyof typeof LINES;

const LABELS = Object.keys(LINES) as Label[];
/** It needs its colon, since "share" and "point" are BIP39 words too. */
const LABEL = new RegExp(`\\b(${LABELS.join("|")}|words)\\s*:`, "i");

export class TypedSheet {
  readonly #lines = new Map<Label, string>();
  readonly #letters: (string | undefined)[] = Array(WORD_COUNT).fill(undefined);
  #hasLabels = false;

  /** What an earlier share has shown, or else the likely fingerprint, is not asked for. */
  constructor(private readonly earlier?: ShareHeader, private readonly fingerprint?: string) {
    this.clear();
  }

  /** Whether it began with words, and so is a whole key and no share. */
  get isPhrase(): boolean {
    return !this.earlier && !this.#hasLabels && this.#letters.some(Boolean);
  }

  clear(): void {
    this.#letters.fill(undefined);
    this.#hasLabels = false;
    this.forgetLines();
    if (!this.earlier && this.fingerprint) this.#lines.set("Fingerprint", this.fingerprint);
  }

  forgetLines(): void {
    this.#lines.clear();
    if (!this.earlier) return;
    this.#lines.set("Threshold", String(this.earlier.threshold));
    this.#lines.set("Fingerprint", this.earlier.fingerprint);
  }

  forgetWord(position: number): void {
    this.#letters[position - 1] = undefined;
  }

  valueOf(label: Label): string | undefined {
    return this.#lines.get(label);
  }

  /** What to ask for next. Undefined when the sheet is complete. */
  wanted(): Label | "words" | undefined {
    const line = this.isPhrase ? undefined : LABELS.find((label) => !this.#lines.has(label));
    if (line && line !== "Checksum") return line;
    return this.#letters.includes(undefined) ? "words" : line;
  }

  /** The prompt counts the digits or words that have been typed, and shows none of them. */
  prompt(wanted: Label | "words", typed: string): string {
    const startsPhrase = wanted === "Set" && /^[a-z]+ /i.test(typed) && isWords(typed);
    if (wanted === "words" || startsPhrase) {
      const missing = this.#letters.flatMap((letters, at) => letters ? [] : [at + 1]);
      const finished = wordTokens(typed.replace(/\p{L}+$/u, "")).length;
      const position = missing[finished];
      return position ? `Word ${position} of ${WORD_COUNT}:` : "That is every word; press Enter:";
    }
    const line = LINES[wanted];
    return "digits" in line
      ? `${wanted} (${compact(typed).length} of ${line.digits} digits):`
      : `${wanted} (such as ${line.example}):`;
  }

  /** Returns the label that was asked for, if `line` is a bare answer to it. */
  take(line: string, wanted: Label | "words"): Label | undefined {
    if (TITLE.test(line) || compact(line) === "redo") this.clear();
    const [bare, ...labelled] = line.split(LABEL);
    for (let at = 0; at < labelled.length; at += 2) {
      this.#hasLabels = true;
      const label = LABELS.find((label) => label.toLowerCase() === labelled[at].toLowerCase());
      if (label) this.#takeLine(label, labelled[at + 1]);
      else this.#takeWords(labelled[at + 1]);
    }
    if (labelled.length > 0 || TITLE.test(bare) || /^(redo)?$/.test(compact(bare))) {
      return undefined;
    }
    if (wanted === "words" || !this.#valueIn(wanted, bare) && isWords(bare)) {
      this.#takeWords(bare);
      return undefined;
    }
    this.#takeLine(wanted, bare);
    this.#hasLabels = true;
    return wanted;
  }

  /** Throws for words that are not in the list, which are then wanted again. */
  knownWords(): string[] {
    const words = this.#letters.map((letters) => completeWord(letters!));
    const unknown = words.flatMap((word, at) => word ? [] : [at + 1]);
    if (unknown.length === 0) return words as string[];
    for (const position of unknown) this.forgetWord(position);
    throw badWords(`not in the list of words: word ${unknown.join(", word ")}; check the spelling`);
  }

  /** A complete share, as `decodeShare` reads it. */
  text(): string {
    const lines = LABELS.map((label) => `${label}: ${this.#lines.get(label)}`);
    return lines.toSpliced(-1, 0, `Words: ${this.#letters.join(" ")}`).join("\n");
  }

  #valueIn(label: Label, text: string): string | undefined {
    let value = compact(text.replace("/", "of")).replace(new RegExp(`^${label}`, "i"), "");
    if (label === "Share" && this.earlier && /^\d+$/.test(value)) {
      value += `of${this.earlier.count}`;
    }
    return LINES[label].pattern.test(value) ? value : undefined;
  }

  #takeLine(label: Label, text: string): void {
    const [value, line] = [this.#valueIn(label, text), LINES[label]];
    if (value) return void this.#lines.set(label, value);
    this.#lines.delete(label);
    const form = "digits" in line ? `${line.digits} digits, 0-9 and a-f` : `like ${line.example}`;
    throw badWords(`the ${label} line must be ${form}`);
  }

  #takeWords(text: string): void {
    const tokens = wordTokens(text);
    if (tokens.length === WORD_COUNT) this.#letters.fill(undefined);
    for (const { number, letters } of tokens) {
      const at = number === undefined ? this.#letters.indexOf(undefined) : number - 1;
      if (at < 0 || at >= WORD_COUNT) {
        this.#letters.fill(undefined);
        throw badWords(`that is more than ${WORD_COUNT} words; enter them again`);
      }
      this.#letters[at] = letters;
    }
  }
}

function compact(text: string): string {
  return text.normalize("NFKC").toLowerCase().replace(/[^\p{L}\d]/gu, "");
}

/** False for mistyped hex such as `face123`, though that starts with a word. */
function isWords(text: string): boolean {
  return !/[a-z]\d|\d{3}/i.test(text) &&
    wordTokens(text).some(({ letters }) => completeWord(letters));
}
