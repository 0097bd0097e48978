import { command, onDemand, type Result } from "../lib/cli/command.ts";
import { text } from "../lib/cli/flags.ts";
import type { View } from "../lib/cli/layout.ts";
import { timeOfCheck, TRUST } from "../lib/cli/shared_flags.ts";
import type { PublicKey } from "../lib/crypto/ed25519.ts";
import { TrustError, usage } from "../lib/errors.ts";
import { formatTime } from "../lib/formats/time.ts";
import { resolveKey } from "../lib/keys/files/argument.ts";
import { OWN_CERTIFICATE } from "../lib/node/installed.ts";
import { ownId } from "../lib/node/key_pair.ts";
import type { Operator } from "../lib/operator.ts";
import { join } from "../lib/store/paths.ts";
import type { Trust } from "../lib/trust/certificate.ts";
import { loadTrust } from "../lib/verify/load_trust.ts";
import { type FileVerdict, verifyFiles } from "../lib/verify/verify_files.ts";
import { certificateView } from "./views.ts";

export const verify = command({
  brief: "Check certificates as a node would: signature, node, expiry, revocation",
  details: "With no revocation list it says so and goes on; a list that is there but bad is a " +
    "refusal. It exits 0 only if every certificate passes.",
  examples: [
    "trustctl verify node-cert.bin",
    "trustctl verify web-1-cert.bin --ca /etc/cluster/ca.pub --node node.pub --require role=edge",
    "trustctl verify --keys /etc/cluster",
    "trustctl verify certs/ --at 30d",
  ],
  args: [{
    name: "CERT",
    brief: "A certificate, or a folder of them (default with --keys: the node's own)",
    repeatable: true,
    optional: true,
  }],
  flags: {
    node: text("NODE", "The key that the certificate must be for"),
    keys: text("DIR", "Trust what the node with this key directory trusts"),
    ...TRUST,
  },
  async run(flags, given, operator) {
    const { keys } = flags;
    if (keys !== undefined && flags.dir !== TRUST.dir.convert([])) {
      throw usage("--keys and --dir each name the folder to trust; give one");
    }
    const { paths, own } = given.length > 0
      ? { paths: given, own: undefined }
      : await ownCertificate(keys);
    const node = flags.node === undefined ? own : await resolveKey(flags.node);
    const trust = await loadTrust({ ...flags, dir: keys ?? flags.dir }, operator);
    const expectations = { now: timeOfCheck(flags.at), node, require: flags.require };
    const verdicts = await verifyFiles(paths, trust, expectations, operator);
    const isSingle = verdicts.length === 1 && verdicts[0].path === paths[0];
    const coverage = revocationCoverage(trust, operator);
    return isSingle ? single(verdicts[0], coverage) : several(verdicts, coverage);
  },
});

async function ownCertificate(keys?: string): Promise<{ paths: string[]; own: PublicKey }> {
  if (keys === undefined) throw usage("name a certificate, or a node's key directory with --keys");
  return { paths: [join(keys, OWN_CERTIFICATE)], own: await ownId(keys) };
}

/** Says, on stderr and for JSON, whether there was a list to check against. */
export function revocationCoverage({ list, minSequence = 0 }: Trust, operator: Operator): View {
  if (!list && minSequence === 0) {
    operator.warn(
      "revocation was not checked: there is no crl.bin beside the trusted key, and no --crl",
    );
  }
  const usable = list instanceof TrustError ? undefined : list;
  return {
    revocation_checked: usable !== undefined,
    crl_sequence: usable?.decoded.sequence ?? null,
  };
}

function verdictView({ path, result }: FileVerdict): View {
  return result instanceof TrustError
    ? { path, ok: false, reason: result.reason, message: result.message }
    : { path, ok: true, ...certificateView(result), valid_until: result.validUntil };
}

function verdictLine({ path, result }: FileVerdict): string {
  return result instanceof TrustError
    ? `${path}: ${result.reason}`
    : `${path}: ok, node ${result.node}, until ${formatTime(result.validUntil)}`;
}

function single(verdict: FileVerdict, coverage: View): Result {
  const json = { ...verdictView(verdict), ...coverage };
  const { result } = verdict;
  return result instanceof TrustError
    ? { json, refusal: result }
    : { json, lines: [verdictLine(verdict)] };
}

function several(verdicts: readonly FileVerdict[], coverage: View): Result {
  const errors = verdicts.flatMap(({ result }) => result instanceof TrustError ? [result] : []);
  const [accepted, refused] = [verdicts.length - errors.length, errors.length];
  const worst = errors.find(({ isRefusal }) => !isRefusal) ?? errors.at(0);
  const summary = `${refused} of ${verdicts.length} certificates did not pass`;
  const refusal = worst &&
    new TrustError(worst.reason, summary, errors.map(({ message }) => message));
  if (refusal) refusal.isRefusal = worst.isRefusal;
  return onDemand(
    () => ({ accepted, refused, results: verdicts.map(verdictView), ...coverage }),
    () => verdicts.map(verdictLine),
    refusal,
  );
}
