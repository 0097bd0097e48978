/** What a change knows of TLS so far: from the log, and from the bundles that a recovery is given. */
import type { SerialRecord } from "../../formats/stamps.ts";
import type { OpenBundle } from "../../trust/bundle.ts";
import type { Chain } from "../../trust/chain.ts";
import { isByLiveKey } from "../../trust/serials.ts";
import { type Issuer, readTrustFiles } from "../../x509/trust_files.ts";
import type { Ca } from "../state/fleet.ts";
import { issuersOf } from "./files.ts";
import { unknownSerials } from "./serials.ts";

export interface KnownTlsState {
  /** The keys of the latest ca.pem, newest first. */
  readonly issuers: readonly Issuer[];
  /** The serials that the bundles have and the log lacks. */
  readonly newSerials: readonly SerialRecord[];
  /** The CA went on after the log and every whole bundle, so it may have signed other serials. */
  readonly isIncomplete: boolean;
}

/** The parts of a command's draft that come from outside the CA. */
export interface OutsideSources {
  readonly bundles?: readonly OpenBundle[];
  readonly chain?: Chain;
  readonly list?: { readonly after?: number };
}

/** The log's state or a whole bundle's, either of which has every serial up to its own time. */
interface State {
  readonly keys: number;
  readonly sequence: number;
  readonly time: number;
  readonly seq: number;
  issuers(): readonly Issuer[];
}

/** `chain` is the CA's as it will be, which tells which keys have ended. */
export function knownTo(ca: Ca, chain: Chain, given: OutsideSources): KnownTlsState {
  const { bundles = [], list, chain: { keys } = ca.found.newerChain ?? ca.chain } = given;
  const usable = bundles.filter((bundle) => bundle.parts.tls && isByLiveKey(bundle, chain, ca.now));
  const states = usable.filter(({ parts }) => parts.isWhole).map(stateOfBundle);
  if (ca.fleet.history.tls.isOn) states.push(stateOfLog(ca));
  const latest = states.sort((a, b) => a.keys - b.keys || a.sequence - b.sequence).at(-1);
  const serials = usable.flatMap((bundle) => unknownSerials(ca, chain, bundle));

  const isCovered = ({ line }: OpenBundle): boolean =>
    states.some(({ time, seq }) => (time - line.time || seq - line.seq) >= 0);
  const lastList = Math.max(list?.after ?? 0, ca.found.newerList?.decoded.sequence ?? 0);
  return {
    issuers: latest?.issuers() ?? [],
    newSerials: [...new Map(serials.map((record) => [record.serial, record])).values()],
    isIncomplete: !usable.every(isCovered) ||
      !!latest && (lastList > latest.sequence || keys.length > latest.keys),
  };
}

function stateOfLog(ca: Ca): State {
  const [keys, sequence] = [ca.chain.keys.length, ca.line!.checkpoint.list_sequence];
  return { keys, sequence, time: ca.line!.time, seq: ca.line!.seq, issuers: () => issuersOf(ca) };
}

function stateOfBundle({ chain, list, line, parts: { tls } }: OpenBundle): State {
  return {
    keys: chain.keys.length,
    sequence: list.decoded.sequence,
    time: line.time,
    seq: line.seq,
    issuers() {
      const { issuers } = readTrustFiles(tls!.caPem, tls!.crlPem);
      // A bundle's ca.pem counts only if each of its keys is in that bundle's own chain.
      const isOwn = issuers.every(({ key }) => chain.keys.some((own) => own.publicKey === key));
      return isOwn ? issuers : [];
    },
  };
}
