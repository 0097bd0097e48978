/** Formats that trustctl does not read, known only so that the refusal can name them. */
import { otherFormat } from "./material.ts";

const FORMATS: readonly (readonly [RegExp, string, string?])[] = [
  [/^untrusted comment:[^\n]*minisign/, "a minisign file"],
  [/^untrusted comment:[^\n]*signify/, "a signify file"],
  [/^untrusted comment:|^RW[Q-T][A-Za-z0-9+/]{53}$/, "a minisign or signify file"],
  [/-----BEGIN NEBULA CERTIFICATE/, "a Nebula certificate"],
  [/-----BEGIN NEBULA X25519/, "a Nebula X25519 key"],
  [/-----BEGIN NEBULA /, "a Nebula key"],
  [/-----BEGIN PGP /, "an OpenPGP file"],
  [/-----BEGIN SSH SIGNATURE/, "an OpenSSH signature"],
  [/^age1[a-z0-9]{58}$|AGE-SECRET-KEY-1/, "an age X25519 key"],
  [/^PuTTY-User-Key-File-/, "a PuTTY key", "export it from PuTTYgen as an OpenSSH key"],
  [/---- BEGIN SSH2 ENCRYPTED/, "an SSH2 private key", "convert it with: ssh-keygen -i -f FILE"],
];

export function refuseForeign(text: string): void {
  const format = FORMATS.find(([pattern]) => pattern.test(text));
  if (format) throw otherFormat(format[1], format[2]);
}
