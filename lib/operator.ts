/** Reads one hidden line. At each key, `prompt` makes the question from what is typed so far. */
export type AskHidden = (prompt: (typed: string) => string) => Promise<string>;

/** Whoever runs the command. The library asks and tells through this, never through a terminal. */
export interface Operator {
  /** Has said that the clock is right, even if it is before the log's last entry. */
  readonly trustsClock: boolean;
  /** Puts a plan on stdout now, ahead of any question and of the command's result. */
  show(lines: () => Iterable<string>): void;
  /** The key that it is asked about: "the key", "the root" or "the new root". */
  readonly keyName: string;
  note(message: string): void;
  warn(message: string): void;
  progress(activity: string, done: number, total: number): void;
  /** Shows today's date too. Throws `cancelled` on a no. Goes ahead when there is nobody to ask. */
  confirm(question: string): Promise<void>;
  /** Undefined when there is nobody to ask. A bare Enter takes the first, so put the safest there. */
  choose<const T extends string>(question: string, choices: readonly T[]): Promise<T | undefined>;
  /**
   * Gives `open` the passphrase of `file`. If that was typed at a prompt and `open` throws
   * `bad_passphrase`, it is asked for again, so `open` must change nothing before it throws.
   */
  withPassphrase<T>(file: string, open: (passphrase: Uint8Array) => Promise<T>): Promise<T>;
  /** Never empty. */
  newPassphrase(file: string): Promise<Uint8Array>;
  /** Gives `logIn` a token's PIN, once. `isAtRisk` means that the token has counted a wrong one. */
  withPin<T>(token: string, isAtRisk: boolean, logIn: (pin: string) => Promise<T>): Promise<T>;
  /** Echo stays off until `work` ends. Throws `secret_required` if there is no terminal. */
  withHiddenInput<T>(work: (ask: AskHidden) => Promise<T>): Promise<T>;
  /** Shows each share on a screen of its own, and then wipes it. False if nobody is watching. */
  showInTurn(shares: readonly string[]): Promise<boolean>;
  /** The same operator, with the root key's own source of passphrases. */
  forRoot(which?: "new"): Operator;
  totpCode(file: string): Promise<string>;
  /** Shows a new TOTP secret. Returns a code that proves it arrived, if there is anybody to ask. */
  enrolTotp(uri: string): Promise<string | undefined>;
}

const MOST_WARNINGS = 10;

/** A fleet can have thousands of one kind. */
export function warnOfSome(warnings: readonly string[], operator: Operator): void {
  for (const warning of warnings.slice(0, MOST_WARNINGS)) operator.warn(warning);
  const more = warnings.length - MOST_WARNINGS;
  if (more > 0) operator.warn(`and ${more} more of that kind`);
}
