/**
 * Finds a few nodes' certificates without replaying the log, so that signing one key stays quick.
 * These lines are not proven: they may give a warning, and never the terms of a certificate.
 */
import { attempt, TrustError } from "../errors.ts";
import { base64 } from "../formats/bytes.ts";
import { ISSUER_BYTES, writeHeader } from "../formats/envelope.ts";
import { decodeLogLine } from "../log/entry.ts";
import { readLogPart } from "../log/lines.ts";
import type { Terms } from "../trust/terms.ts";
import { Fleet } from "./state/fleet.ts";
import { Ledger } from "./state/ledger.ts";
import { lookUp } from "./log_index.ts";
import type { CaState } from "./state/state.ts";

/** Searching this much of the log takes about a millisecond. Beyond it, an index pays. */
const SEARCHED_BYTES = 1024 * 1024;

/** The fleet, as far as it has the key or the name of `terms`. */
export async function fleetAround(ca: CaState, terms: Terms, mayWrite: boolean): Promise<Fleet> {
  const [node, name, end] = [terms.node, terms.metadata.get("name"), (ca.line?.end ?? -1) + 1];
  const indexed = end <= SEARCHED_BYTES
    ? { lines: [], covered: 0 }
    : await lookUp(ca.paths, { node, name }, { end, slack: SEARCHED_BYTES, mayWrite });
  const needles = [
    `"node":"${node}"`,
    ...name === undefined ? [] : [`"name":${JSON.stringify(name)}`],
  ];
  const rest = end > 0 ? readLogPart(ca.paths.log, indexed.covered, end) : new Uint8Array();
  // A certificate starts with its header and its issuer, which fill 16 digits of base64.
  const issuers = new Map(
    ca.chain.keys.map((
      { hint, publicKey },
    ) => [base64.encode(writeHeader("c").hex(hint, ISSUER_BYTES).finish()), publicKey]),
  );
  const ledger = new Ledger();
  for (const line of [...indexed.lines, ...linesWith(new TextDecoder().decode(rest), needles)]) {
    const entry = await attempt(() => decodeLogLine(line));
    if (entry instanceof TrustError || entry.event !== "sign") continue;
    const issuer = issuers.get(entry.certificate.slice(0, 16));
    if (issuer) ledger.addCertificate(entry, issuer);
  }
  return new Fleet(ca, ledger, ca.now);
}

function linesWith(text: string, needles: readonly string[]): string[] {
  const hasNeedle = (part: string): boolean => needles.some((needle) => part.includes(needle));
  return hasNeedle(text) ? text.split("\n").filter(hasNeedle) : [];
}
