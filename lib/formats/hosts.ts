/**
 * The host names and addresses that a certificate gives its node. X.509 certificates are rebuilt
 * from these rules, so they are part of the stored formats and must not change.
 */
import type { Metadata } from "./metadata.ts";

export interface Hosts {
  /** In lower case, with nothing but letters, digits, hyphens and dots. */
  readonly names: readonly string[];
  /** IPv4 or IPv6, in lower case and otherwise as they were written. */
  readonly addresses: readonly string[];
  /** The values that were left out: those under `dns` that are no host name, and likewise `ip`. */
  readonly invalid: readonly { readonly key: "dns" | "ip"; readonly value: string }[];
}

/** The node's name, or the host of `name@host`, and then the lists under `dns` and `ip`. */
export function hostsOf(metadata: Metadata): Hosts {
  const [names, addresses] = [new Set<string>(), new Set<string>()];
  const invalid: Hosts["invalid"][number][] = [];
  const own = metadata.get("name")?.replace(/^[^@]+@/, "") ?? "";
  if (isHostName(own)) names.add(own.toLowerCase());
  else if (addressBytes(own)) addresses.add(own.toLowerCase());
  for (const value of listIn(metadata.get("dns"))) {
    if (isHostName(value)) names.add(value.toLowerCase());
    else invalid.push({ key: "dns", value });
  }
  for (const value of listIn(metadata.get("ip"))) {
    if (addressBytes(value)) addresses.add(value.toLowerCase());
    else invalid.push({ key: "ip", value });
  }
  return { names: [...names], addresses: [...addresses], invalid };
}

function listIn(text: string | undefined): string[] {
  return text?.split(",").map((value) => value.trim()).filter((value) => value !== "") ?? [];
}

const LABEL = /^[A-Za-z0-9]([A-Za-z0-9-]{0,61}[A-Za-z0-9])?$/;
/** Resolvers read a name that ends in such a label as an IPv4 address. */
const NUMBER = /^(\d+|0x[0-9a-f]*)$/i;

/** RFC 1123's syntax, which RFC 5280 asks for. It has no wildcard and no underscore. */
function isHostName(text: string): boolean {
  const labels = text.split(".");
  return text.length <= 253 && labels.every((label) => LABEL.test(label)) &&
    !NUMBER.test(labels.at(-1)!);
}

/** The 4 or 16 bytes of an address. Undefined for anything else, such as one with a zone or port. */
export function addressBytes(text: string): number[] | undefined {
  return text.includes(":") ? ipv6Bytes(text) : ipv4Bytes(text);
}

/** A leading zero is refused, since some programs read it as octal. */
function ipv4Bytes(text: string): number[] | undefined {
  const parts = text.split(".");
  const isByte = (part: string): boolean => /^(0|[1-9]\d{0,2})$/.test(part) && Number(part) < 256;
  return parts.length === 4 && parts.every(isByte) ? parts.map(Number) : undefined;
}

function ipv6Bytes(text: string): number[] | undefined {
  // The URL parser checks the address, and writes it as hex groups with at most one "::".
  const host = /^[0-9a-f:.]+$/i.test(text) && URL.parse(`http://[${text}]`)?.hostname;
  if (!host) return undefined;
  const [left, right = []] = host.slice(1, -1).split("::")
    .map((half) => half ? half.split(":").map((group) => parseInt(group, 16)) : []);
  const zeros = new Array<number>(8 - left.length - right.length).fill(0);
  return [...left, ...zeros, ...right].flatMap((group) => [group >> 8, group & 255]);
}
