/**
 * Keeps secrets out of certificates, which every node and peer can read. Metadata is judged by its
 * name and by its value. No message here holds a value.
 */
import { TrustError } from "../errors.ts";
import type { Metadata } from "../formats/metadata.ts";
import { plural, quote } from "../formats/text.ts";
import { keyFor, letters, words } from "./headings.ts";

/** Values that are secret under any name. */
const SECRET_VALUES: readonly (readonly [string, RegExp])[] = [
  ["a private key", /PRIVATE KEY( BLOCK)?-|PuTTY-User-Key-File|AGE-SECRET-KEY-1/],
  // The base64 of PKCS#8 (Ed25519, X25519, RSA, EC), PKCS#1, OpenSSH's format and libp2p's.
  ["a private key", /MC4CAQAwBQYDK2V|IBADANBgkqhkiG9w0BAQEFAAS|AgEAMB.GByqGSM49|MII...IBAAK/],
  ["a private key", /b3BlbnNzaC1rZXktdjE|^CAESQ.{87}$|^(302e020100300506032b65|08011240)/],
  ["a private key", /^(?=.*"kty")(?=.*"[dk]"\s*:)/s],
  ["recovery words", /^((\d+[.)]?\s+)?[a-z]{3,8}(\s+|$)){24}|trustctl key share/],
  ["a URL with a password", /:\/\/[^\s/:[]{0,200}:(?!\d+[/?#])[^\s@]{1,999}@|:\S{1,99}@tcp\(/],
  ["a password", /(pass(word|wd|phrase)|pwd|secret|token|(api|account)_?key|pin-value)=[^\s&;]/i],
  ["a password", /"(pass(word|wd|phrase)|secret|token|seed|(private|secret)_?key)"\s*:\s*"[^"]/i],
  ["a password", /--pass(word|phrase) +[^\s-]|\bcurl .{0,200}(-u|--user) +[^\s:]{1,99}:\S/],
  ["a password", /\bBasic (?=[A-Za-z]{0,99}[\d+/=])[A-Za-z\d+/]{12}/],
  ["a password's hash", /^\$([156y]|2[aby]|apr1|argon2(id|i|d))\$.{20}/],
  ["a vault's text", /\$ANSIBLE_VAULT;|ENC\[AES256_GCM,|^vault:v\d+:/],
  [
    "an access token",
    /\b(gh[pousr]_|github_pat_|glpat-|xox[abpr]-|hvs\.|sk_live_|tskey-)[\w-]{16}/,
  ],
  ["an access token", /\bBearer [\w.+/-]{16}|\beyJ[\w-]{8,500}\.eyJ|hooks\.slack\.com\/services\//],
];

// These are matched against a name in lower case, with `_` between its words.
const SECRET_NAME =
  /pass_?(wor[dt]|wd|phrase|code)|secret(?!ar)|credential|mnemonic|token(_|$)|snmp_community/;
const SECRET_WORD =
  /(^|_)((db|admin|root|user)?(pass|pwd?)|psk|t?otp|creds|cookie|bearer|authorization)(_|$)/;
const SECRET_KEY_NAME =
  /(priv|private|api|access|auth|shared|signing|crypt|cryption|raw|master|gossip|licen[cs]e|hmac|jwt|unseal|recovery)_?keys?(_|$)/;
const PUBLIC_KEY_NAME =
  /(^|_)(pub|public|host|partition|sort|shard|sharding|routing|range|hash|foreign|cache)_keys?$/;
/** Such a name tells where a secret is or how it is handled, as in `password_file`. */
const SETTING_NAME = /_(file|path|dir|name|type|ttl|version|length|policy|algorithm)$/;
/** Ansible's convention is `vault_` before a vaulted variable. These are HashiCorp Vault's own. */
const VAULT_SETTING = /^vault_(addr|address|url|host|port|role|namespace|cluster|path|version)$/;

const SWITCH = /^(|true|false|yes|no|on|off|none|enabled|disabled)$/i;
const PUBLIC_KEY_OR_PATH = /^(ssh|ecdsa|sk)-\S+ AAAA|^-+BEGIN PUBLIC KEY|^~?\/[\w./-]+\.\w{2,4}$/;
const ENCODED_KEY = /^[\w+/-]{43,}=*(@|$)|^(0x)?[0-9a-f:]{32,}$|^([a-z]{3,8} ){11}/i;

export interface SecretOptions {
  /** Metadata keys that the operator wants signed whatever they hold. */
  readonly allowSecret?: readonly string[];
  /** The same for the columns of an inventory, except that a secret value gets a warning. */
  readonly columns?: readonly string[];
}

export interface PlannedMetadata {
  readonly metadata: Metadata;
  /** The metadata of the node's present certificate, if it has one. */
  readonly certified?: Metadata;
}

/** One error for each key that holds a new secret, and one warning for each that is public already. */
export function checkSecrets(
  certificates: Iterable<PlannedMetadata>,
  { allowSecret = [], columns = [] }: SecretOptions,
): { errors: TrustError[]; warnings: string[] } {
  const isIn = (names: readonly string[], key: string): boolean =>
    names.some((name) => letters(keyFor(name)) === letters(key));
  const errors: TrustError[] = [];
  const warnings: string[] = [];
  for (const [key, { reason, added, certified }] of findSecrets(certificates)) {
    // `--columns name` is how an operator asks for no metadata at all.
    const isChosen = key !== "name" && isIn(columns, key);
    if (isIn(allowSecret, key) || isChosen && reason === NAMED_SO) continue;
    const shown = secretInValue(key) ? "KEY" : key;
    const subject = `${shown === key ? quote(key) : "a metadata key"} ${reason}`;
    if (added === 0) {
      warnings.push(
        `${subject}, and is public already in ${plural(certified, "certificate")}; ` +
          "if it is a secret, change it where it is used, and leave it out here",
      );
    } else if (isChosen) warnings.push(`${subject}, and becomes public since --columns names it`);
    else {
      const advice = "leave it out (of an inventory, with --columns), or sign it on purpose with " +
        `--allow-secret ${/^[\w.-]+$/.test(shown) ? shown : quote(shown)}`;
      errors.push(new TrustError("policy", `${subject}, and certificates are public; ${advice}`));
    }
  }
  return { errors, warnings };
}

interface Finding {
  reason: string;
  /** How many certificates would gain the value, and how many have it. */
  added: number;
  certified: number;
}

function findSecrets(certificates: Iterable<PlannedMetadata>): Map<string, Finding> {
  const findings = new Map<string, Finding>();
  const judges = new Map<string, Judge>();
  for (const { metadata, certified } of certificates) {
    for (const [key, value] of metadata) {
      if (!judges.has(key)) judges.set(key, judgeFor(key));
      const reason = judges.get(key)!(value);
      if (reason === undefined) continue;
      const finding = findings.get(key) ?? { reason, added: 0, certified: 0 };
      if (reason !== NAMED_SO) finding.reason = reason;
      finding[certified?.get(key) === value ? "certified" : "added"]++;
      findings.set(key, finding);
    }
  }
  return findings;
}

/** For showing metadata that is not in a certificate yet. */
export function hideSecrets(metadata: Metadata): Metadata {
  return new Map(
    [...metadata].map(([k, value]) => [k, looksSecret(k, value) ? "(hidden)" : value]),
  );
}

export function looksSecret(key: string, value: string): boolean {
  return judgeFor(key)(value) !== undefined;
}

/** Says why a value under some key looks secret, if it does. */
type Judge = (value: string) => string | undefined;

const NAMED_SO = "is named like a secret";

function judgeFor(key: string): Judge {
  const inKey = secretInValue(key);
  const isSecret = testForName(words(key).filter((word) => word !== "").join("_"));
  return (value) => inKey ?? secretInValue(value) ?? (isSecret(value) ? NAMED_SO : undefined);
}

/** Under a name such as `password` any value is secret. Under `key` or `seed`, only some are. */
function testForName(name: string): (value: string) => boolean {
  const isSet = (value: string): boolean => !SWITCH.test(value);
  const isKey = (value: string): boolean => isSet(value) && !PUBLIC_KEY_OR_PATH.test(value);
  if (name.startsWith("vault_") && !VAULT_SETTING.test(name)) return isSet;
  if (SETTING_NAME.test(name)) return () => false;
  if (SECRET_NAME.test(name) || SECRET_WORD.test(name)) return isSet;
  if (SECRET_KEY_NAME.test(name)) return isKey;
  if (/(^|_)(seed|priv|private|sk|encrypt)(_|$)/.test(name)) {
    return (value) => ENCODED_KEY.test(value);
  }
  if (/(^|_)auth$/.test(name)) return (value) => /^[^\s:]+:[^\s/]+$/.test(value);
  if (PUBLIC_KEY_NAME.test(name)) return () => false;
  if (/(^|_)keys?$/.test(name)) return (value) => isKey(value) && looksRandom(value);
  if (/tokens(_|$)/.test(name)) return (value) => isSet(value) && !/^\d{1,5}$/.test(value);
  if (/(^|_)pin$/.test(name)) return (value) => /^\d{4,}$/.test(value);
  return () => false;
}

/** Has a long run of characters that is neither a word nor a number. */
function looksRandom(value: string): boolean {
  return value.split(/[^a-z\d+/]/i).some((run) =>
    run.length >= 20 || run.length >= 10 && /\d/.test(run) && /[a-z]/i.test(run)
  );
}

/** Such as "holds a private key", for a value that is secret under any name. */
export function secretInValue(value: string): string | undefined {
  // Kubernetes and many a pipeline carry a PEM file as base64.
  const wrapped = /^LS0tLS1CRUdJTi[A-Za-z\d+/]{50}/.exec(value)?.[0];
  const text = wrapped ? atob(wrapped) : value;
  const match = SECRET_VALUES.find(([, pattern]) => pattern.test(text));
  return match && `holds ${match[0]}`;
}
