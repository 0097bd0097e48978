/** The bundle that a CA writes, and what it may be written over. */
import { attempt, TrustError, usage } from "../../errors.ts";
import { encodeBundle } from "../../formats/bundle.ts";
import { sameBytes } from "../../formats/bytes.ts";
import { kindOf } from "../../formats/envelope.ts";
import { checkOutput, type Output, writeOutput } from "../../keys/files/outputs.ts";
import { LIMITS } from "../../limits.ts";
import type { Operator } from "../../operator.ts";
import { copyToBackups } from "../../store/backups.ts";
import { dirname, isStdout } from "../../store/paths.ts";
import { exists, readIfPresent } from "../../store/read.ts";
import { PUBLIC } from "../../store/write.ts";
import { bundleIn, type OpenBundle } from "../../trust/bundle.ts";
import { realEnd } from "../../trust/ends.ts";
import { checkForward, compareStates, type PublicState } from "../../trust/state.ts";
import type { Ca, Certified } from "../state/fleet.ts";
import { fileOf, type LoggedCertificate } from "../state/history.ts";
import { revocationOf } from "../state/state.ts";

export interface BundleFile {
  /** With `only`, the bundle is for that node. False if the file held these bytes already. */
  write(ca: Ca, only?: Certified): Promise<boolean>;
}

/** Judged at the log's last entry, so that the same log gives the same bundle on any later day. */
export function isInBundle(ca: Ca, certificate: LoggedCertificate): boolean {
  const time = Math.min(ca.line?.time ?? ca.now, ca.now);
  return time < realEnd(ca.chain, certificate) && !revocationOf(ca, certificate.node);
}

/** Throws unless the CA's state may replace what is there. Call it before signing anything. */
export async function checkBundle(
  before: Ca,
  output: Output,
  operator: Operator,
): Promise<BundleFile> {
  const { path } = output;
  if (isStdout(path)) throw usage("--bundle needs a file, to compare with what that holds");
  await checkOutput({ path, force: true });
  const old = readIfPresent(path, LIMITS.bundleBytes);
  if (!exists(dirname(path))) {
    operator.warn(`there is no folder ${dirname(path)} yet; if it is a stick, is that mounted?`);
  }
  const loss = old && await checkReplaces(before, output, old, operator);
  if (loss) operator.warn(loss);
  return {
    async write(ca, only) {
      const bytes = await bundleOf(ca, only);
      if (old && sameBytes(old, bytes)) return false;
      if (loss) copyToBackups([path], LIMITS.bundleBytes);
      await writeOutput({ path, force: true }, bytes, PUBLIC, operator);
      return true;
    },
  };
}

/** Returns a warning if revocations would be dropped. */
async function checkReplaces(
  ca: Ca,
  { path, force }: Output,
  bytes: Uint8Array,
  operator: Operator,
): Promise<string | undefined> {
  const held = await attempt(() => bundleIn(bytes));
  if (held instanceof TrustError) {
    // A stick that was pulled out too soon. A later release's bundle is refused instead.
    const isDamaged = held.reason === "malformed" && (kindOf(bytes) === "b" || !bytes.length);
    if (isDamaged) operator.warn(`${path} is damaged, so it is replaced without a comparison`);
    else await checkOutput({ path, force });
  } else if (compareStates(held, ca) !== "foreign") {
    return checkForward(held, asOf(ca, held), { held: path, offered: "this CA", heldList: path });
  } else if (!force) {
    throw new TrustError("exists", `${path} is another CA's bundle; --force replaces it`);
  }
}

/**
 * Between equal lists a node can only count entries. The box has the log, so it compares the entry
 * in the bundle's own place, which shows whether that came from another copy.
 */
function asOf(ca: Ca, { list, line }: OpenBundle): PublicState {
  if (!ca.line || ca.line.seq <= line.seq || !sameBytes(list.bytes, ca.list!.bytes)) return ca;
  return { ...ca, line: { ...line, hash: ca.fleet.history.commits.get(line.seq) ?? "" } };
}

function bundleOf(ca: Ca, only?: Certified): Promise<Uint8Array> {
  const { chain, list, line, fleet: { history: { certificates: newest } } } = ca;
  if (!line || !list) {
    throw new TrustError("policy", "this CA has no log yet; run `trustctl crl build` first");
  }
  const current = only ? [only.certificate] : [...newest.keys()].sort()
    .map((node) => newest.get(node)!).filter((certificate) => isInBundle(ca, certificate));
  const [isWhole, certificates] = [!only, current.map(fileOf)];
  return encodeBundle({
    chain: chain.file,
    list: list.bytes,
    line: line.line,
    isWhole,
    certificates,
  });
}
