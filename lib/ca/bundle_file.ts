/** The bundle that a CA writes, and what it may be written over. */
import type { PublicKey } from "../crypto/ed25519.ts";
import { attempt, TrustError, usage } from "../errors.ts";
import { encodeBundle } from "../formats/bundle.ts";
import { sameBytes } from "../formats/bytes.ts";
import { kindOf } from "../formats/envelope.ts";
import { LIMITS } from "../limits.ts";
import type { Operator } from "../operator.ts";
import { copyToBackups } from "../store/backups.ts";
import { replayLog } from "../log/read.ts";
import { checkOutput, type Output, writeOutput } from "../keys/files/outputs.ts";
import { dirname, isStdout } from "../store/paths.ts";
import { exists, readIfPresent } from "../store/read.ts";
import { PUBLIC } from "../store/write.ts";
import { bundleIn, type OpenBundle } from "../trust/bundle.ts";
import { checkForward, compareStates, type LogMark, type PublicState } from "../trust/state.ts";
import type { Fleet } from "./state/fleet.ts";
import { fileOf } from "./state/ledger.ts";
import type { CaState } from "./state/state.ts";

/** The newest certificate of each node. */
export type Certificates = Map<PublicKey, Uint8Array>;

/** Judged at the log's last entry, so that the same log gives the same bundle on any later day. */
export function currentCertificates(ca: CaState, fleet: Fleet): Certificates {
  const time = Math.min(ca.line?.time ?? ca.now, ca.now);
  const certificates: Certificates = new Map();
  for (const { node, issued, validUntil, revocation } of fleet.members) {
    if (issued && !revocation && time < validUntil) certificates.set(node, fileOf(issued));
  }
  return certificates;
}

/**
 * Between equal lists a node can only count entries. The box has the log, so it compares the entry
 * in the bundle's own place, which shows whether that came from another copy.
 */
async function asItWas(ca: CaState, { list, line: { seq } }: OpenBundle): Promise<PublicState> {
  if (!ca.line || ca.line.seq <= seq || !sameBytes(list.bytes, ca.list!.bytes)) return ca;
  let line: LogMark | undefined;
  await replayLog(ca.paths.log, ca.line, ({ seq: place, time }, hash) => {
    if (place === seq) line = { seq, time, hash };
  });
  return { ...ca, line };
}

export class BundleOutput {
  private constructor(
    readonly path: string,
    private readonly operator: Operator,
    private readonly held?: Uint8Array,
    private readonly losesRevocations: boolean = false,
  ) {}

  /** Throws unless the CA's state may replace what is there. Call it before signing anything. */
  static async check(ca: CaState, output: Output, operator: Operator): Promise<BundleOutput> {
    const { path, force } = output;
    if (isStdout(path)) throw usage("--bundle needs a file, to compare with what that holds");
    await checkOutput({ path, force: true });
    const bytes = readIfPresent(path, LIMITS.bundleBytes);
    if (!exists(dirname(path))) {
      operator.warn(`there is no folder ${dirname(path)} yet; if it is a stick, is that mounted?`);
    }
    if (!bytes) return new BundleOutput(path, operator);
    const held = await attempt(() => bundleIn(bytes));
    if (held instanceof TrustError) {
      // A stick that was pulled out too soon. A later release's bundle is no such thing.
      const isDamaged = held.reason === "malformed" && (kindOf(bytes) === "b" || !bytes.length);
      if (isDamaged) operator.warn(`${path} is damaged, so it is replaced without a comparison`);
      else await checkOutput(output);
    } else if (compareStates(held, ca) !== "foreign") {
      const names = { held: path, offered: "this CA", heldList: path };
      const loss = checkForward(held, await asItWas(ca, held), names);
      if (loss) operator.warn(loss);
      return new BundleOutput(path, operator, bytes, loss !== undefined);
    } else if (!force) {
      throw new TrustError("exists", `${path} is another CA's bundle; --force replaces it`);
    }
    return new BundleOutput(path, operator, bytes);
  }

  /** False if the file held these bytes already. */
  async write(ca: CaState, certificates: Certificates, isWhole: boolean): Promise<boolean> {
    if (!ca.line || !ca.list) {
      throw new TrustError("policy", "this CA has no log yet; run `trustctl crl build` first");
    }
    const bytes = await encodeBundle({
      chain: ca.chain.file,
      list: ca.list.bytes,
      line: ca.line.line,
      isWhole,
      certificates: [...certificates.keys()].sort().map((node) => certificates.get(node)!),
    });
    if (this.held && sameBytes(this.held, bytes)) return false;
    if (this.losesRevocations) copyToBackups([this.path], LIMITS.bundleBytes);
    await writeOutput({ path: this.path, force: true }, bytes, PUBLIC, this.operator);
    return true;
  }
}
