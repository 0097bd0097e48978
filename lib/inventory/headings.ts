/** What a heading says. Case, spaces, `_` and `-` make no difference to any of it. */

export const NODE_ID = "node_id";
const OWN_COLUMNS = [NODE_ID, "name", "expires", "profile"];

/** The best first. Only one of each list is read that way, and the others are metadata. */
export const ID_HEADINGS = [/^nodeid$/, /^pub(lic)?key$/, /^id$/, /^(csr|certrequestpem)$/];
export const EXPIRY_HEADINGS = [
  /^expires$/,
  /^(expir(e|es|y|ation)(at|on|date|time)?|notafter|valid(until|to|till|through))$/,
];

/** Headings that are metadata, though an operator may have meant them as a name or an expiry. */
export const LIKE_A_NAME =
  /^((host|node|server|machine|instance|device|computer|peer|vm)(name)?|fqdn|cn|(common|display|dns)name|names|name\W.*)$/;
export const LIKE_AN_EXPIRY =
  /expir|lifetime|^(exp|expdate|exp(ri|ier).*|ttl|duration|days|until|maxage|ends?(at|on|date)|valid(ity.*|for|days|until.+)|notafter.+)$/;

/** The columns of `ca list --csv`, before those of the metadata. */
export const LISTING_HEADINGS = ["name", NODE_ID, "status", "expires", "left"];

const RESERVED = [...OWN_COLUMNS, ...LISTING_HEADINGS, "reason", ""].map(letters);
const METADATA_PREFIX = "meta.";

// Scripts rely on which columns of `ca list --csv` have the prefix, so these two must not change.
const SECRET_PART =
  /pass(word|wd|phrase|code)|secret(?!ar)|credential|mnemonic|(priv|private|api|access|auth|shared|signing)key/;
const SECRET_WORD = /^(pass|pwd?|psk|t?otp|creds|seed|priv|private|sk)$|tokens?$/;

export function letters(heading: string): string {
  return heading.toLowerCase().replace(/[\s_-]/g, "");
}

export function words(heading: string): string[] {
  return heading.replace(/([a-z])([A-Z])/g, "$1 $2").toLowerCase().split(/[^a-z]+/);
}

/** Which of our four columns a heading such as `Node ID` or `nodeId` stands for. */
export function ownColumn(heading: string): string | undefined {
  const spelling = letters(heading);
  return OWN_COLUMNS.find((column) => letters(column) === spelling);
}

export function isAmong(patterns: readonly RegExp[], heading: string): boolean {
  const spelling = letters(heading);
  return patterns.some((pattern) => pattern.test(spelling));
}

function needsPrefix(key: string): boolean {
  const bare = key.replace(/^(meta\.)+/, "");
  return RESERVED.includes(letters(bare)) || isAmong(EXPIRY_HEADINGS, bare) ||
    SECRET_PART.test(letters(bare)) || words(bare).some((word) => SECRET_WORD.test(word));
}

/** A heading that can be read only as this metadata key. */
export function headingFor(key: string): string {
  return needsPrefix(key) ? METADATA_PREFIX + key : key;
}

/** Undoes `headingFor`. */
export function keyFor(heading: string): string {
  const isPrefixed = heading.startsWith(METADATA_PREFIX) && needsPrefix(heading);
  return isPrefixed ? heading.slice(METADATA_PREFIX.length) : heading;
}
