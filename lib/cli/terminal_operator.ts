import { attempt, TrustError, usage } from "../errors.ts";
import { fromUtf8, sameBytes, utf8 } from "../formats/bytes.ts";
import { withoutLineEnd } from "../formats/text.ts";
import { currentTime, formatTime } from "../formats/time.ts";
import { isTokenUri } from "../keys/custody/token/uri.ts";
import type { AskHidden, Operator } from "../operator.ts";
import { isTyped, readFile } from "../store/read.ts";
import { printFolded, showProgress, tell, tellRaw, usesColour } from "./streams.ts";

const PROGRESS_INTERVAL_MS = 100;
const TRIES = 3;

export interface OperatorFlags {
  readonly yes?: boolean;
  readonly json?: boolean;
  readonly root?: readonly string[];
  readonly trustClock?: boolean;
  readonly passphraseFile?: string;
  readonly newPassphraseFile?: string;
  readonly rootPassphraseFile?: string;
  readonly newRootPassphraseFile?: string;
  readonly newPinFile?: string;
  readonly pinFile?: string;
  readonly totpCode?: string;
}

type KeyName = "the key" | "the root" | "the new root";

/** Where a secret comes from when there is nobody to ask. */
interface Source {
  readonly flag: string;
  readonly file?: string;
  readonly variable: string;
}

/** What has been read or typed. A pipe can be read only once, and nobody wants to type twice. */
interface Secrets {
  passphrase?: Uint8Array;
  givenPin?: Uint8Array;
  /** By token, once it has taken them. */
  readonly pins: Map<string, string>;
}

export class TerminalOperator implements Operator {
  /** What a JSON result must carry besides the command's own fields. */
  readonly extras: { totp_uri?: string } = {};
  readonly #hasTerminal = Deno.stderr.isTerminal();
  readonly #rootSecrets: Secrets = { pins: new Map() };
  #lastProgress = performance.now();

  constructor(
    private readonly flags: OperatorFlags,
    readonly keyName: KeyName = "the key",
    private readonly secrets: Secrets = { pins: new Map() },
  ) {}

  get trustsClock(): boolean {
    return this.flags.trustClock === true;
  }

  /** The new root shares the old one's secrets, unless it has a passphrase file of its own. */
  forRoot(which?: "new"): Operator {
    const flags = { ...this.flags, newPassphraseFile: undefined };
    if (!which) return new TerminalOperator(flags, "the root", this.#rootSecrets);
    const hasOwn = flags.newRootPassphraseFile !== undefined;
    return new TerminalOperator(flags, "the new root", hasOwn ? undefined : this.#rootSecrets);
  }

  get #passphraseSource(): Source {
    const { passphraseFile, rootPassphraseFile, newRootPassphraseFile } = this.flags;
    if (this.keyName === "the key") {
      return { flag: "--passphrase-file", file: passphraseFile, variable: "TRUSTCTL_PASSPHRASE" };
    }
    const own = this.keyName === "the new root" ? newRootPassphraseFile : undefined;
    const variable = "TRUSTCTL_ROOT_PASSPHRASE";
    return { flag: "--root-passphrase-file", file: own ?? rootPassphraseFile, variable };
  }

  show(lines: () => Iterable<string>): void {
    if (!this.flags.json) printFolded(lines(), () => ({}));
    // stdout is then the document's, but a person may still be asked for the passphrase.
    else if (this.#hasTerminal) { for (const line of lines()) tell(line); }
  }

  note(message: string): void {
    tell(message);
  }

  warn(message: string): void {
    tell(message, "warning");
  }

  progress(activity: string, done: number, total: number): void {
    if (!this.#hasTerminal || performance.now() - this.#lastProgress < PROGRESS_INTERVAL_MS) return;
    this.#lastProgress = performance.now();
    if (total > 100) showProgress(`${activity} ${done} of ${total}`);
  }

  async confirm(question: string): Promise<void> {
    if (!this.#isInteractive()) return;
    // An offline box often has the wrong time, and only a person can notice.
    const today = formatTime(currentTime()).replace(/T(\d\d:\d\d).*/, ", $1 UTC");
    tell(`By this machine's clock, today is ${today}.`);
    await (await import("./prompts.ts")).askToGoOn(question);
  }

  async choose<T extends string>(question: string, choices: readonly T[]): Promise<T | undefined> {
    if (!this.#isInteractive()) return undefined;
    return await (await import("./prompts.ts")).askToChoose(question, choices);
  }

  async withPassphrase<T>(file: string, open: (passphrase: Uint8Array) => Promise<T>): Promise<T> {
    const source = this.#passphraseSource;
    if (source.file !== undefined || Deno.env.has(source.variable)) {
      return await open(
        this.secrets.passphrase ??= notEmpty(supplied(source.file, source.variable)!),
      );
    }
    if (this.secrets.passphrase) {
      // The passphrase of another file may open this one. If not, that costs none of the tries.
      const outcome = await attempt(() => open(this.secrets.passphrase!));
      if (!(outcome instanceof TrustError)) return outcome;
      if (outcome.reason !== "bad_passphrase") throw outcome;
    }
    return await this.#withTries(async () => {
      const advice = `${source.flag} or set ${source.variable}`;
      const typed = utf8(await this.#ask(`Passphrase for ${file}`, advice));
      if (typed.length === 0) throw new TrustError("bad_passphrase", "the passphrase is empty");
      return await open(this.secrets.passphrase = typed);
    });
  }

  async newPassphrase(file: string): Promise<Uint8Array> {
    // Once the ordinary source has opened something, it cannot also be the new passphrase.
    const isChange = this.secrets.passphrase !== undefined;
    const [{ newPassphraseFile }, source] = [this.flags, this.#passphraseSource];
    const given = isChange
      ? supplied(newPassphraseFile, "TRUSTCTL_NEW_PASSPHRASE")
      : supplied(newPassphraseFile ?? source.file, source.variable);
    if (given) return notEmpty(given);
    const advice = isChange
      ? "--new-passphrase-file or set TRUSTCTL_NEW_PASSPHRASE"
      : `${source.flag} or set ${source.variable}`;
    return await this.#withTries(async () => {
      const first = notEmpty(utf8(await this.#ask(`New passphrase for ${file}`, advice)));
      if (sameBytes(first, utf8(await this.#ask("The same again", advice)))) return first;
      throw new TrustError("bad_passphrase", "the two passphrases differ; nothing was changed");
    });
  }

  async withPin<T>(
    token: string,
    isAtRisk: boolean,
    logIn: (pin: string) => Promise<T>,
  ): Promise<T> {
    const { pins } = this.secrets;
    const flag = this.keyName === "the new root" ? "--new-pin-file" : "--pin-file";
    const pin = pins.get(token) ?? this.#givenPin(token, isAtRisk) ??
      await this.#ask(`PIN for ${token}`, `${flag} or set TRUSTCTL_PIN`);
    if (pin === "") throw usage("the PIN is empty");
    const outcome = await attempt(() => logIn(pin));
    if (!(outcome instanceof TrustError)) {
      pins.set(token, pin);
      return outcome;
    }
    if (outcome.reason !== "bad_pin") throw outcome;
    throw new TrustError(
      "bad_pin",
      `${token} refused the PIN; it was tried once, since a few wrong tries lock a token. ` +
        `Type that token's own PIN at the prompt, or give it with ${flag}`,
    );
  }

  /** With two tokens and one PIN, that PIN is the old root's, and may not be the new one's. */
  #givenPin(token: string, isAtRisk: boolean): string | undefined {
    const { flags: { pinFile, newPinFile, root = [] }, secrets } = this;
    const isNewRoot = this.keyName === "the new root";
    if (isNewRoot && newPinFile !== undefined) return fromUtf8(supplied(newPinFile, "")!);
    const given = secrets.givenPin ??= supplied(pinFile, "TRUSTCTL_PIN");
    if (given && isNewRoot && root.some(isTokenUri)) {
      const advice = "give that token's own PIN with --new-pin-file";
      if (isAtRisk) {
        const cause = `the old root's PIN was not tried on ${token}, which has counted a wrong one`;
        throw new TrustError("bad_pin", `${cause}; ${advice}`);
      }
      this.warn(`trying the old root's PIN on ${token}; if they differ, ${advice}`);
    }
    return given && fromUtf8(given);
  }

  async withHiddenInput<T>(work: (ask: AskHidden) => Promise<T>): Promise<T> {
    if (this.#hasTerminal) return await (await import("./hidden_input.ts")).withHiddenInput(work);
    const problem = "stderr is no terminal, so its prompts could not be seen";
    throw new TrustError("secret_required", `${this.keyName} cannot be typed in: ${problem}`);
  }

  async showInTurn(shares: readonly string[]): Promise<boolean> {
    if (!this.#isInteractive() || this.flags.json || !Deno.stdout.isTerminal()) return false;
    await (await import("./hidden_input.ts")).showInTurn(shares);
    return true;
  }

  async totpCode(file: string): Promise<string> {
    return this.flags.totpCode ?? await this.#ask(`One-time code for ${file}`, "--totp-code");
  }

  async enrolTotp(uri: string): Promise<string | undefined> {
    const { encodeQR } = await import("qr");
    const code = encodeQR(uri, "ascii", { border: 4 });
    tell("Add this secret to an authenticator app. It is not shown again.");
    // The code is drawn light on dark; fixed colours keep it readable on a light terminal.
    tellRaw(usesColour() ? code.replace(/^.+$/gm, "\x1b[97;40m$&\x1b[0m") : code);
    tell(uri);
    if (this.#hasTerminal) {
      // The code is taller than a console of 24 rows, which may not scroll.
      const groups = new URL(uri).searchParams.get("secret")!.match(/.{1,4}/g)!;
      tell(`Or type this key into the app: ${groups.join(" ")}`);
    }
    this.extras.totp_uri = uri;
    return this.#isInteractive()
      ? await this.#ask("The code that the app shows", "--yes")
      : undefined;
  }

  #isInteractive(): boolean {
    return !this.flags.yes && this.#hasTerminal && Deno.stdin.isTerminal();
  }

  async #withTries<T>(work: () => Promise<T>): Promise<T> {
    for (let left = TRIES - 1;; left--) {
      const outcome = await attempt(work);
      if (!(outcome instanceof TrustError)) return outcome;
      if (outcome.reason !== "bad_passphrase" || left === 0) throw outcome;
      this.warn(`${outcome.message} (${left === 1 ? "1 try" : `${left} tries`} left)`);
    }
  }

  async #ask(question: string, alternative: string): Promise<string> {
    const answer = this.#hasTerminal
      ? await (await import("./prompts.ts")).askHidden(question)
      : undefined;
    if (answer !== undefined) return answer;
    const message = `${question}: there is no terminal to ask at; pass ${alternative}`;
    throw new TrustError("secret_required", message);
  }
}

function supplied(path: string | undefined, variable: string): Uint8Array | undefined {
  if (path === undefined) {
    const value = Deno.env.get(variable);
    return value === undefined ? undefined : utf8(value);
  }
  if (isTyped(path)) {
    throw usage(
      "a passphrase typed on stdin would be visible; drop the flag to get a hidden prompt",
    );
  }
  return withoutLineEnd(readFile(path));
}

function notEmpty(passphrase: Uint8Array): Uint8Array {
  if (passphrase.length > 0) return passphrase;
  throw usage("the passphrase is empty, which is not allowed");
}
