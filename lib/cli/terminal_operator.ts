import { TrustError, usage } from "../errors.ts";
import { fromUtf8, sameBytes, utf8 } from "../formats/bytes.ts";
import { withoutLineEnd } from "../formats/text.ts";
import type { Operator } from "../operator.ts";
import { isStdin } from "../store/paths.ts";
import { readFile } from "../store/read.ts";
import { showProgress, tell, tellRaw, usesColour } from "./streams.ts";

const PROGRESS_INTERVAL_MS = 100;

export interface OperatorFlags {
  readonly yes?: boolean;
  readonly passphraseFile?: string;
  readonly newPassphraseFile?: string;
  readonly rootPassphraseFile?: string;
  readonly pinFile?: string;
  readonly totpCode?: string;
}

/** Where a passphrase comes from when there is nobody to ask. */
interface Source {
  readonly flag: string;
  readonly file?: string;
  readonly variable: string;
}

export class TerminalOperator implements Operator {
  /** What a JSON result must carry besides the command's own fields. */
  readonly extras: { totp_uri?: string } = {};
  readonly #isWatched = Deno.stderr.isTerminal();
  #passphrase?: Promise<Uint8Array>;
  #pin?: Promise<string>;
  #lastProgress = performance.now();

  constructor(
    private readonly flags: OperatorFlags,
    private readonly source: Source = {
      flag: "--passphrase-file",
      file: flags.passphraseFile,
      variable: "TRUSTCTL_PASSPHRASE",
    },
  ) {}

  forRoot(): Operator {
    return new TerminalOperator(this.flags, {
      flag: "--root-passphrase-file",
      file: this.flags.rootPassphraseFile,
      variable: "TRUSTCTL_ROOT_PASSPHRASE",
    });
  }

  note(message: string): void {
    tell(message);
  }

  warn(message: string): void {
    tell(message, "warning");
  }

  progress(activity: string, done: number, total: number): void {
    if (!this.#isWatched || performance.now() - this.#lastProgress < PROGRESS_INTERVAL_MS) return;
    this.#lastProgress = performance.now();
    if (total > 100) showProgress(`${activity} ${done} of ${total}`);
  }

  async confirm(question: string): Promise<void> {
    if (this.#isInteractive()) await (await import("./prompts.ts")).askToGoOn(question);
  }

  passphrase(file: string): Promise<Uint8Array> {
    return this.#passphrase ??= this.#givenOrAsked(file);
  }

  async newPassphrase(file: string): Promise<Uint8Array> {
    // Once the ordinary source has opened something, it cannot also be the new passphrase.
    const isChange = this.#passphrase !== undefined;
    const { newPassphraseFile, passphraseFile } = this.flags;
    const given = isChange
      ? supplied(newPassphraseFile, "TRUSTCTL_NEW_PASSPHRASE")
      : supplied(newPassphraseFile ?? passphraseFile, "TRUSTCTL_PASSPHRASE");
    if (given) return notEmpty(given);
    const advice = isChange
      ? "--new-passphrase-file or set TRUSTCTL_NEW_PASSPHRASE"
      : "--passphrase-file or set TRUSTCTL_PASSPHRASE";
    const first = notEmpty(utf8(await this.#ask(`New passphrase for ${file}`, advice)));
    if (sameBytes(first, utf8(await this.#ask("The same again", advice)))) return first;
    throw new TrustError("bad_passphrase", "the two passphrases differ; nothing was changed");
  }

  async pin(token: string): Promise<string> {
    const given = supplied(this.flags.pinFile, "TRUSTCTL_PIN");
    const pin =
      await (this.#pin ??= given
        ? Promise.resolve(fromUtf8(given))
        : this.#ask(`PIN for ${token}`, "--pin-file or set TRUSTCTL_PIN"));
    if (pin === "") throw usage("the PIN is empty");
    return pin;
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
    this.extras.totp_uri = uri;
    return this.#isInteractive()
      ? await this.#ask("The code that the app shows", "--yes")
      : undefined;
  }

  #isInteractive(): boolean {
    return !this.flags.yes && this.#isWatched && Deno.stdin.isTerminal();
  }

  async #givenOrAsked(file: string): Promise<Uint8Array> {
    const advice = `${this.source.flag} or set ${this.source.variable}`;
    const given = supplied(this.source.file, this.source.variable);
    return notEmpty(given ?? utf8(await this.#ask(`Passphrase for ${file}`, advice)));
  }

  async #ask(question: string, alternative: string): Promise<string> {
    const answer = this.#isWatched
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
  if (isStdin(path) && Deno.stdin.isTerminal()) {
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
