/**
 * Runs OpenSC's pkcs11-tool, and reads what it lists. That layout is no contract, so every
 * signature is checked against the listed key.
 */
import type { PublicKey } from "../../../crypto/ed25519.ts";
import { type Reason, TrustError } from "../../../errors.ts";
import { splitCommas, splitLines } from "../../../formats/text.ts";
import { exists } from "../../../store/read.ts";
import { runWithTimeout } from "../../../store/spawn.ts";
import { type LibraryAttributes, MODULE_VARIABLE, P11_KIT, type TokenAttributes } from "./uri.ts";

const TIMEOUT_SECONDS = 30;
const PIN_VARIABLE = "PKCS11_TOOL_PIN";
/** Above this the tool signs in several parts, which Ed25519 cannot do. */
const MAX_MESSAGE_BYTES = 1024;

/** Where a call goes. With a PIN, it logs in once. */
export interface Session {
  readonly module: string;
  readonly slot?: string;
  readonly pin?: string;
}

export async function listTokens(module: string): Promise<ListedToken[]> {
  return parseTokens(new TextDecoder().decode(await run({ module }, ["--list-slots"])));
}

export async function describeLibrary(module: string): Promise<LibraryAttributes> {
  const info = new TextDecoder().decode(await run({ module }, ["--show-info"]));
  const [, description, version] = /^Library +(.*?) *\(ver (\d+\.\d+)\)/m.exec(info) ?? [];
  return {
    "library-manufacturer": /^Manufacturer +(.*?) *$/m.exec(info)?.[1],
    "library-description": description,
    "library-version": version,
  };
}

export async function listKeys(session: Session): Promise<ListedKey[]> {
  return parseKeys(new TextDecoder().decode(await run(session, ["--list-objects"])));
}

export async function generatePair(session: Session, id: string, label?: string): Promise<void> {
  const names = ["--id", id, ...label === undefined ? [] : ["--label", label]];
  await run(session, ["--keypairgen", "--key-type", "EC:edwards25519", "--usage-sign", ...names]);
}

/** Selects by id: OpenSC 0.23 accepts --label here, ignores it, and signs with the first key. */
export async function signUnchecked(
  session: Session,
  id: string | undefined,
  message: Uint8Array,
): Promise<Uint8Array> {
  if (message.length > MAX_MESSAGE_BYTES) {
    throw new TrustError(
      "too_large",
      `${message.length} bytes to sign, and a token takes at most ${MAX_MESSAGE_BYTES}; ` +
        "sign something shorter, such as a digest",
    );
  }
  return await run(session, ["--sign", "--mechanism", "EDDSA", ...id ? ["--id", id] : []], message);
}

async function run(
  { module, slot, pin }: Session,
  action: string[],
  input?: Uint8Array,
): Promise<Uint8Array> {
  const args = [
    ...["--module", module],
    ...slot === undefined ? [] : ["--slot", slot],
    ...pin === undefined ? [] : ["--login", "--pin", `env:${PIN_VARIABLE}`],
    ...action,
  ];
  const env = pin === undefined ? undefined : { [PIN_VARIABLE]: pin };
  const output = await runWithTimeout("pkcs11-tool", args, {
    seconds: TIMEOUT_SECONDS,
    env,
    input,
  });
  if (output === "missing") {
    throw new TrustError(
      "pkcs11_tool_missing",
      "pkcs11-tool is not installed, or not on PATH; install opensc to use a token",
    );
  }
  if (output === "timeout") {
    throw new TrustError(
      "token_timeout",
      `the token timed out after ${TIMEOUT_SECONDS} s; try again, and touch it if it blinks`,
    );
  }
  if (output.success) return output.stdout;
  throw failure(module, new TextDecoder().decode(output.stderr));
}

export const PIN_LOCKED = "the token's PIN is locked; unblock it with its PUK or its SO PIN";

const FAILURES: readonly (readonly [RegExp, Reason, string])[] = [
  [/CKR_PIN_LOCKED/, "pin_locked", PIN_LOCKED],
  [/CKR_PIN_(INCORRECT|INVALID|LEN_RANGE)/, "bad_pin", "the token refused the PIN"],
  [
    /^No slots\.|CKR_TOKEN_NOT_PRESENT|CKR_DEVICE_REMOVED|CKR_SLOT_ID_INVALID/m,
    "token_missing",
    "no token is connected; plug it in and try again",
  ],
  [
    /Generate EC key mechanism \w+ not supported|CKR_MECHANISM_INVALID|CKR_CURVE_NOT_SUPPORTED/,
    "unsupported_key",
    "this token, or its module, does not offer Ed25519",
  ],
];

/** Quotes stderr alone: a listing on stdout can hold the value of a secret key. */
function failure(module: string, stderr: string): TrustError {
  const known = FAILURES.find(([pattern]) => pattern.test(stderr));
  if (known) return new TrustError(known[1], known[2]);
  const lines = splitLines(stderr).filter((line) => !/^(Using |Aborting\.|\s*$)/.test(line));
  const cause = lines.slice(-2).join("; ").slice(0, 300) || "it gave no reason";
  if (!stderr.includes("Failed to load pkcs11 module")) {
    return new TrustError("token_failed", `pkcs11-tool failed: ${cause}`);
  }
  if (module === P11_KIT) {
    const advice = `end the URI in ?module-path=PATH, or set ${MODULE_VARIABLE}`;
    return new TrustError("token_module_missing", `p11-kit does not load, so ${advice}`);
  }
  return new TrustError(
    "token_module_missing",
    exists(module)
      ? `${module} does not load as a PKCS#11 module: ${cause}`
      : `there is no PKCS#11 module at ${module}; install it, or correct the URI's module-path`,
  );
}

export interface ListedToken {
  readonly slot: string;
  readonly attributes: TokenAttributes;
  readonly flags: readonly string[];
}

export interface ListedKey {
  readonly isPrivate: boolean;
  /** As the tool names it: RSA, EC, EC_EDWARDS and so on. */
  readonly algorithm: string;
  readonly label?: string;
  /** In hex. It is what ties the two halves of a pair together. */
  readonly id?: string;
  /** Only on the public half of an Ed25519 pair. */
  readonly publicKey?: PublicKey;
}

/** The curve in DER: its name, RFC 8410's identifier, or GnuPG's. */
const ED25519 = ["130c656477617264733235353139", "06032b6570", "06092b06010401da470f01"];
/** Modules give the point bare, in an OCTET STRING or in a BIT STRING. */
const POINT = /^(?:0420|032100)?([0-9a-f]{64})$/;

/** Leaves out empty slots and tokens that were never initialized, which have no label line. */
function parseTokens(listing: string): ListedToken[] {
  return entries(listing).flatMap(({ heading, fields }) => {
    const [, slot, description] = /^Slot \d+ \((0x[0-9a-f]+)\): ?(.*)$/.exec(heading) ?? [];
    if (slot === undefined || !fields.has("token label")) return [];
    const attributes = {
      token: fields.get("token label"),
      manufacturer: fields.get("token manufacturer"),
      model: fields.get("token model"),
      serial: fields.get("serial num"),
      "slot-id": BigInt(slot).toString(),
      "slot-description": description,
    };
    return [{ slot, attributes, flags: splitCommas(fields.get("token flags") ?? "") }];
  });
}

export function parseKeys(listing: string): ListedKey[] {
  return entries(listing).flatMap(({ heading, fields }) => {
    const [, half, algorithm] = /^(Private|Public) Key Object; (\S+)/.exec(heading) ?? [];
    if (half === undefined) return [];
    const [id, curve, point] = ["id", "ec params", "ec point"].map((name) =>
      hexIn(fields.get(name))
    );
    const isEd25519 = algorithm === "EC_EDWARDS" && ED25519.includes(curve ?? "");
    const publicKey = isEd25519 ? POINT.exec(point ?? "")?.[1] : undefined;
    const isPrivate = half === "Private";
    return [{ isPrivate, algorithm, label: fields.get("label"), id, publicKey }];
  });
}

interface Entry {
  readonly heading: string;
  readonly fields: Map<string, string>;
}

/** A heading, then indented `name: value` lines. Versions write both `EC_POINT` and `EC Point`. */
function entries(listing: string): Entry[] {
  const found: Entry[] = [];
  for (const line of splitLines(listing.replace(/\r?\n {14}(?=[0-9a-f])/g, ""))) {
    const [, name, value] = /^ {2}(\w[^:]*?) *: *(.*)$/.exec(line) ?? [];
    if (name) found.at(-1)?.fields.set(name.toLowerCase().replace("_", " "), value);
    else if (/^\S/.test(line)) found.push({ heading: line, fields: new Map() });
  }
  return found;
}

/** Versions write bytes as `0102`, `01:02` or `258 (0x01:02)`, and may add a remark. */
function hexIn(value: string | undefined): string | undefined {
  return /^(?:\d+ \(0x)?([0-9a-f:]+)/.exec(value ?? "")?.[1].replaceAll(":", "");
}
