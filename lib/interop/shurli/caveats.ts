/** Shurli's caveats. Where Shurli skips one for lack of context, trustctl refuses. */
import { failingAs, malformed, TrustError } from "../../errors.ts";
import { quote } from "../../formats/text.ts";
import { tryRfc3339 } from "../../formats/time.ts";

/** Each one's bit in a mask is 1 << its index. */
export const TRANSPORTS = ["lan", "direct", "relay"] as const;

export interface Context {
  readonly now: number;
  readonly service?: string;
  readonly group?: string;
  readonly action?: string;
  readonly network?: string;
  readonly peer?: string;
  readonly transport?: string;
  readonly peersUsed: number;
  readonly delegation: boolean;
}

/** `bearer` is the last peer that the token was delegated to. */
type Test = (context: Context, bearer: string | undefined) => boolean;
type TextFlag = "service" | "group" | "action" | "network" | "peer" | "transport";

/** Go's strings.TrimSpace, whose idea of a space differs from JavaScript's. */
function trim(text: string): string {
  return /\P{White_Space}(?:[^]*\P{White_Space})?/u.exec(text)?.[0] ?? "";
}

function need(context: Context, flag: TextFlag): string {
  const value = context[flag];
  if (value !== undefined) return value;
  throw malformed(`there is nothing to check it against; pass --${flag}`);
}

function wholeNumber(value: string): number {
  if (/^[+-]?\d{1,18}$/.test(value)) return Number(value);
  throw malformed("its value must be a whole number");
}

function timeOf(value: string): number {
  const time = tryRfc3339(value);
  if (time !== undefined) return time;
  throw malformed("its value must be like 2030-01-31T00:00:00Z");
}

function transportMask(value: string): number {
  const names = value.split(",").map((name) => trim(name).toLowerCase()).filter(Boolean);
  const bits = names.map((name) => 1 << TRANSPORTS.findIndex((known) => known === name));
  const mask = /^\+?\d+$/.test(value) ? Number(value) : bits.reduce((all, bit) => all | bit, 0);
  if (mask >= 1 && mask <= 7) return mask;
  throw malformed(`its value must be some of ${TRANSPORTS.join(", ")}`);
}

const equals = (flag: TextFlag) => (value: string): Test => (context) =>
  need(context, flag) === value;
const items = (value: string): string[] => value.split(",").map(trim);
const listed = (flag: TextFlag) => (value: string): Test => (context) =>
  items(value).includes(need(context, flag));
/** A record for the node that refreshes or delegates the grant; it limits nothing here. */
const informational = (): Test => () => true;

/** Each rule parses its value, which may throw, and returns the test. */
const RULES = new Map<string, (value: string) => Test>(Object.entries({
  service: listed("service"),
  action: listed("action"),
  group: equals("group"),
  network: equals("network"),
  peer_id: (value: string): Test => (context, bearer) =>
    [value, bearer].includes(need(context, "peer")),
  peers_max(value: string): Test {
    const max = wholeNumber(value);
    return ({ peersUsed }) => peersUsed < max;
  },
  delegate: (value: string): Test => ({ delegation }) => !(delegation && value === "false"),
  max_delegations(value: string): Test {
    const hops = wholeNumber(value);
    return ({ delegation }) => !delegation || hops === -1 || hops > 0;
  },
  expires(value: string): Test {
    const end = timeOf(value);
    return ({ now }) => now <= end;
  },
  transport(value: string): Test {
    const allowed = transportMask(value);
    return (context) => (transportMask(need(context, "transport")) & allowed) !== 0;
  },
  delegate_to: informational,
  auto_refresh: informational,
  max_refreshes: informational,
  max_refresh_duration: informational,
}));

function split(caveat: string): { key: string; value: string } {
  const at = caveat.indexOf("=");
  const key = trim(caveat.slice(0, Math.max(at, 0)));
  if (key === "") throw malformed("it is not key=value");
  return { key, value: trim(caveat.slice(at + 1)) };
}

export function caveatKey(caveat: string): string {
  return split(caveat).key;
}

/** Throws if the caveat could never hold. False if its key is unknown, as a newer relay's may be. */
export function isKnownCaveat(caveat: string): boolean {
  return failingAs("usage", `the caveat ${quote(caveat)}`, () => {
    const { key, value } = split(caveat);
    return RULES.get(key)?.(value) !== undefined;
  });
}

function each<T>(caveats: readonly string[], step: (parts: ReturnType<typeof split>) => T): T[] {
  return caveats.map((caveat) =>
    failingAs("caveat_failed", `the caveat ${quote(caveat)}`, () => step(split(caveat)))
  );
}

export function checkCaveats(caveats: readonly string[], context: Context): void {
  const bearer = finalBearer(caveats);
  each(caveats, ({ key, value }) => {
    const rule = RULES.get(key);
    if (!rule) throw malformed("its key is unknown, so it cannot be shown to hold");
    if (!rule(value)(context, bearer)) throw malformed("it does not hold");
  });
}

/** What a token allows once all its caveats are applied. Undefined means no limit. */
export interface Scope {
  readonly peer?: string;
  readonly delegate?: string;
  readonly services?: readonly string[];
  readonly transports?: number;
  readonly expiresAt?: number;
  /** -1 for any number. */
  readonly maxDelegations?: number;
}

export function scopeOf(caveats: readonly string[]): Scope {
  const narrowest = <T>(name: string, read: (value: string) => T, both: (a: T, b: T) => T) => {
    const values = each(caveats, ({ key, value }) => key === name ? [read(value)] : []).flat();
    return values.length > 0 ? values.reduce((a, b) => both(a, b)) : undefined;
  };
  const fewer = (a: number, b: number): number => a === -1 ? b : b === -1 ? a : Math.min(a, b);
  return {
    peer: narrowest("peer_id", String, (first) => first),
    delegate: finalBearer(caveats),
    services: narrowest("service", items, (a, b) => a.filter((name) => b.includes(name))),
    transports: narrowest("transport", transportMask, (a, b) => a & b),
    expiresAt: narrowest("expires", timeOf, Math.min),
    maxDelegations: narrowest("max_delegations", wholeNumber, fewer),
  };
}

/** Any holder can append caveats, so a delegation counts only if those before it allow one. */
function finalBearer(caveats: readonly string[]): string | undefined {
  let bearer: string | undefined;
  let hopsLeft: number | undefined;
  for (const { key, value } of each(caveats, (parts) => parts)) {
    if (key === "max_delegations") {
      const hops = value === "-1" ? Infinity : Number(value) || 0;
      hopsLeft = Math.min(hopsLeft ?? Infinity, hops);
    } else if (key === "delegate" && value === "false") {
      hopsLeft = 0;
    } else if (key === "delegate_to" && value === "") {
      // Shurli takes the last one whatever it says, so an empty one ends the delegation.
      bearer = undefined;
    } else if (key === "delegate_to") {
      if (hopsLeft === undefined || hopsLeft <= 0) {
        const message = "it was delegated, but no max_delegations allows that";
        throw new TrustError("caveat_failed", message);
      }
      [bearer, hopsLeft] = [value, hopsLeft - 1];
    }
  }
  return bearer;
}
