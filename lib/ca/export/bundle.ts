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
import { exists, readFile, readIfPresent } from "../../store/read.ts";
import { PUBLIC } from "../../store/write.ts";
import { bundleIn, type OpenBundle } from "../../trust/bundle.ts";
import { type Chain, isSameCa, keyWithHint } from "../../trust/chain.ts";
import { isNumberFollowed } from "../../trust/list.ts";
import {
  checkForward,
  compareStates,
  lostRevocations,
  type PublicState,
} from "../../trust/state.ts";
import { checkLineIsPast } from "../state/clock.ts";
import { checkKeyIsCurrent } from "../state/findings.ts";
import { type Ca, type CertifiedMember, withFleet } from "../state/fleet.ts";
import { fileOf } from "../state/history.ts";
import { inspectCa } from "../state/open.ts";
import { hasTls } from "../state/state.ts";
import { checkHasSerials } from "../tls/serials.ts";

export interface BundleFile {
  /** With `only`, the bundle is for that node. False if the file held these bytes already. */
  write(ca: Ca, options?: { only?: CertifiedMember; dryRun?: boolean }): Promise<boolean>;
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
  const old = await readOldFile(path);
  if (!exists(dirname(path))) {
    operator.warn(`there is no folder ${dirname(path)} yet; if it is a stick, is that mounted?`);
  }
  const loss = old && await checkReplaces(before, output, old, operator);
  if (loss) operator.warn(loss);
  return {
    async write(ca, { only, dryRun } = {}) {
      if (old && !only && isWholeBundleOf(ca, old)) return false;
      const bytes = await bundleOf(ca, only);
      if (old && sameBytes(old.bytes, bytes)) return false;
      if (dryRun) return true;
      if (loss) copyToBackups([path], LIMITS.bundleBytes);
      await writeOutput({ path, force: true }, bytes, PUBLIC, operator);
      return true;
    },
  };
}

interface OldFile {
  readonly bytes: Uint8Array;
  /** The bundle that it holds, or why it is none. */
  readonly held: OpenBundle | TrustError;
}

async function readOldFile(path: string): Promise<OldFile | undefined> {
  const bytes = readIfPresent(path, LIMITS.bundleBytes);
  return bytes && { bytes, held: await attempt(() => bundleIn(bytes)) };
}

/** A line that covers the certificates has the hash of every part, so it stands for the bundle. */
function isWholeBundleOf({ line }: Ca, { held }: OldFile): boolean {
  return !(held instanceof TrustError) && held.coversCertificates && held.line.hash === line?.hash;
}

/** Throws if `path` is a bundle of this CA whose chain has records that `chain` lacks. */
export async function checkChainIsCurrent(chain: Chain, path: string): Promise<void> {
  const held = await attempt(() => bundleIn(readFile(path, LIMITS.bundleBytes)));
  if (held instanceof TrustError || !isSameCa(held.chain, chain)) return;
  checkForward({ chain: held.chain }, { chain }, {
    held: path,
    offered: "this CA",
    heldList: path,
  });
}

/** Returns a warning if revocations would be dropped. */
async function checkReplaces(
  ca: Ca,
  { path, force }: Output,
  { bytes, held }: OldFile,
  operator: Operator,
): Promise<string | undefined> {
  if (held instanceof TrustError) {
    // A stick that was pulled out too soon. A later release's bundle is refused instead.
    const isDamaged = held.reason === "malformed" && (kindOf(bytes) === "b" || !bytes.length);
    if (isDamaged) operator.warn(`${path} is damaged, so it is replaced without a comparison`);
    else await checkOutput({ path, force });
  } else if (compareStates(held, ca) !== "foreign") {
    const names = { held: path, offered: "this CA", heldList: path };
    if (isRunawayOfEndedKey(ca, held)) {
      checkForward({ chain: held.chain }, ca, names);
      return `${path} is by a key that has ended, and has a number that no list can pass; it goes to backups/`;
    }
    const loss = checkForward(held, asOf(ca, held), names);
    checkHasSerials(ca, held, path);
    return loss;
  } else if (!force) {
    throw new TrustError("exists", `${path} is another CA's bundle; --force replaces it`);
  }
}

/** Such a bundle may be replaced, or whoever kept an ended key could block the file for good. */
function isRunawayOfEndedKey({ chain, now }: Ca, { list: { decoded: list } }: OpenBundle): boolean {
  const issuer = keyWithHint(chain, list.issuer);
  return !!issuer && !issuer.isDisowned && issuer.validUntil <= now &&
    !isNumberFollowed(chain, list);
}

/**
 * The CA's state as it was at the bundle's line, if their lists are the same. Comparing the hashes
 * of that one entry shows whether the bundle came from another copy of the CA.
 */
function asOf(ca: Ca, { list, line }: OpenBundle): PublicState {
  if (!ca.line || ca.line.seq <= line.seq || !sameBytes(list.bytes, ca.list!.bytes)) return ca;
  return { ...ca, line: { ...line, hash: ca.fleet.history.commits.get(line.seq) ?? "" } };
}

async function bundleOf(ca: Ca, only?: CertifiedMember): Promise<Uint8Array> {
  const { chain, list, line, fleet } = ca;
  if (!line || !list) {
    throw new TrustError("policy", "this CA has no log yet; run `trustctl crl build` first");
  }
  // Judged at the line's time, so that the same log gives the same bundle on any later day.
  const certificates = only ? [fileOf(only.certificate)] : fleet.filesAt(line.time);
  const tls = hasTls(ca) ? await import("../tls/export.ts") : undefined;
  const isWhole = !only;
  return await encodeBundle({
    chain: chain.file,
    list: list.bytes,
    line: line.line,
    isWhole,
    certificates,
    tls: tls?.bundleParts(ca, only?.certificate),
  });
}

/**
 * For a command that has failed: writes the bundle all the same if the log has revocations that it
 * lacks. Returns how many.
 */
export function deliverRevocations(
  dir: string,
  output: Output & { readonly dryRun: boolean },
  operator: Operator,
): Promise<number> {
  return inspectCa(dir, operator, async (state) => {
    checkKeyIsCurrent(state);
    const held = await attempt(() => bundleIn(readFile(output.path, LIMITS.bundleBytes)));
    const lacking = lostRevocations(
      state,
      held instanceof TrustError ? { chain: state.chain } : held,
    );
    if (lacking.length === 0) return 0;
    const ca = await withFleet(state);
    // A line that is dated ahead does harm only if it leaves out certificates that hold now.
    if (ca.fleet.filesAt(ca.now).length > ca.fleet.filesAt(ca.line!.time).length) {
      checkLineIsPast(ca);
    }
    await (await checkBundle(ca, output, operator)).write(ca, output);
    return lacking.length;
  });
}
