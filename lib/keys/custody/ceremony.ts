/** A key that is typed in from paper: share by share, or as 24 words. Nothing typed is shown. */
import { fromWords } from "../../crypto/bip39.ts";
import { type KeyPair, keyPairFromSeed, type PublicKey } from "../../crypto/ed25519.ts";
import { fingerprint } from "../../crypto/sha256.ts";
import { attempt, TrustError } from "../../errors.ts";
import type { AskHidden, Operator } from "../../operator.ts";
import { isTyped } from "../../store/read.ts";
import { decodeShare, type Share } from "../forms/share.ts";
import { type Label, TypedSheet } from "../forms/typed_sheet.ts";
import { badWords, entropyOf, WrongWord } from "../forms/words.ts";
import { checkSameSet, joinShares, readShares, type RestoredKey, wrongKey } from "./paper.ts";

/** Enough of an id that no slip can match it by chance. */
const ID_DIGITS = 16;

export interface PaperHints {
  /** The key that it must be. */
  readonly expect?: PublicKey;
  /** The key that it probably is. If so, its fingerprint or its id need not be typed. */
  readonly likely?: PublicKey;
}

/** Those of `paths` that are files count as shares that have been entered already. */
export async function typeInKey(
  paths: readonly string[],
  hints: PaperHints,
  operator: Operator,
): Promise<RestoredKey> {
  const shares = await readShares(paths.filter((path) => !isTyped(path)));
  return await operator.withHiddenInput((ask) => new Ceremony(ask, hints, operator).run(shares));
}

class Ceremony {
  readonly #shares: Share[] = [];
  readonly #likely?: PublicKey;
  /** Kept while a wrong word is corrected. */
  #typedId?: string;

  constructor(
    private readonly ask: AskHidden,
    private readonly hints: PaperHints,
    private readonly operator: Operator,
  ) {
    this.#likely = hints.expect ?? hints.likely;
  }

  async run(fromFiles: readonly Share[]): Promise<RestoredKey> {
    const { operator, hints: { expect } } = this;
    operator.note(
      `Enter ${operator.keyName} from paper. Nothing that you type is shown or stored.`,
    );
    operator.note(
      "Type each line as it is asked for, or paste a sheet. Four letters of a word do.",
    );
    operator.note("Ctrl-U clears a line, `redo` starts a sheet again, and Ctrl-C stops.");
    if (fromFiles.length === 0) operator.note("If it is 24 words and no share, just type those.");
    for (const share of fromFiles) this.#add(share);
    while (this.#shares.length < (this.#shares[0]?.threshold ?? 1)) {
      const entered = await this.#enterSheet();
      if ("pair" in entered) return entered;
      if (expect && entered.fingerprint !== fingerprint(expect)) throw wrongKey(entered, expect);
      this.#add(entered);
    }
    const pair = await joinShares(this.#shares, expect);
    return { pair, confirmed: true };
  }

  #add(share: Share): void {
    this.#checkIsNew(share);
    const progress = `${this.#shares.push(share)} of ${share.threshold}`;
    this.operator.note(`Share ${share.number} of set ${share.set} is good (${progress}).`);
  }

  #checkIsNew(share: Share): void {
    checkSameSet(share, this.#shares[0] ?? share);
    if (this.#shares.some(({ x }) => x === share.x)) throw enteredAlready(share.number);
  }

  /** Asks until a sheet passes its checks. After a mistake, only what it spoils is asked again. */
  async #enterSheet(): Promise<Share | RestoredKey> {
    const sheet = new TypedSheet(this.#shares[0], this.#likely && fingerprint(this.#likely));
    for (;;) {
      const outcome = await attempt(() => this.#step(sheet));
      if (!(outcome instanceof TrustError)) {
        if (outcome) return outcome;
        continue;
      }
      if (outcome.reason !== "bad_words") throw outcome;
      if (outcome instanceof WrongWord) sheet.forgetWord(outcome.position);
      this.operator.warn(outcome.message);
    }
  }

  /** Takes one more line, or checks a sheet that is complete. */
  async #step(sheet: TypedSheet): Promise<Share | RestoredKey | undefined> {
    const wanted = sheet.wanted();
    if (!wanted) return await (sheet.isPhrase ? this.#checkPhrase(sheet) : this.#checkShare(sheet));
    const [first] = this.#shares;
    const progress = first ? `[${this.#shares.length + 1} of ${first.threshold}] ` : "";
    const line = await this.ask((typed) => progress + sheet.prompt(wanted, typed));
    const answered = sheet.take(line, wanted);
    if (answered && first) this.#checkEarly(sheet, answered, first);
  }

  /** Spares a holder the typing of 24 words that cannot be used. */
  #checkEarly(sheet: TypedSheet, label: Label, { set }: Share): void {
    const value = sheet.valueOf(label)!;
    const number = parseInt(value);
    const isOtherSet = label === "Set" && value !== set;
    const isRepeat = label === "Share" && this.#shares.some((share) => share.number === number);
    if (!isOtherSet && !isRepeat) return;
    sheet.clear();
    throw isRepeat ? enteredAlready(number) : badWords(`that is not set ${set}; use one set only`);
  }

  async #checkShare(sheet: TypedSheet): Promise<Share> {
    const words = sheet.knownWords();
    const share = await attempt(() => decodeShare(sheet.text()));
    if (share instanceof WrongWord) throw share;
    if (share instanceof TrustError && fromWords(words)) {
      sheet.forgetLines();
      throw badWords("the words are good, but another line is mistyped; enter those again");
    }
    sheet.clear();
    if (share instanceof TrustError) {
      throw badWords("several words are wrong, or they are out of order; enter this share again");
    }
    this.#checkIsNew(share);
    return share;
  }

  /** Only an id shows that 24 words are the key, and not a slip or the words of one share. */
  async #checkPhrase(sheet: TypedSheet): Promise<RestoredKey> {
    const words = sheet.knownWords();
    const likely = this.#likely && await pairWithId(words, this.#likely);
    if (likely) return { pair: likely, confirmed: true };
    const id = this.hints.expect ?? (this.#typedId ??= await this.#askId());
    const seed = fromWords(words);
    if (id === "" && seed) return { pair: await keyPairFromSeed(seed), confirmed: false };
    const pair = id && id !== this.#likely && await pairWithId(words, id);
    if (pair) return { pair, confirmed: true };
    sheet.clear();
    this.#typedId = undefined;
    throw badWords(
      seed
        ? "the words do not give that key; if they are a share's, start with its Set line"
        : "the words fail their checksum; enter them again",
    );
  }

  async #askId(): Promise<string> {
    for (;;) {
      const line = await this.ask((typed) =>
        `The key's id (${typed.length} of ${ID_DIGITS} or more digits; Enter if it is lost):`
      );
      const id = line.replace(/\s/g, "").toLowerCase();
      if (id === "" || /^[0-9a-f]{1,64}$/.test(id) && id.length >= ID_DIGITS) return id;
      this.operator.warn(`that is not ${ID_DIGITS} to 64 hex digits`);
    }
  }
}

function enteredAlready(number: number): TrustError {
  return badWords(`share ${number} has been entered already; take another`);
}

/** Undefined if the key's id does not start so. Throws if one wrong word is the cause. */
async function pairWithId(words: readonly string[], id: string): Promise<KeyPair | undefined> {
  const isRight = async (seed: Uint8Array): Promise<boolean> =>
    (await keyPairFromSeed(seed)).publicKey.startsWith(id);
  const seed = await attempt(() => entropyOf(words, { isRight, mismatch: "another key" }));
  if (seed instanceof WrongWord) throw seed;
  return seed instanceof TrustError ? undefined : await keyPairFromSeed(seed);
}
