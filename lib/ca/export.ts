/** What leaves the box. All of it comes from the log, and none of it needs a secret. */
import { attempt, TrustError } from "../errors.ts";
import { CLUSTER_CONFIG, clusterConfig } from "../formats/cluster_config.ts";
import { formatTime } from "../formats/time.ts";
import { LIMITS } from "../limits.ts";
import type { Operator } from "../operator.ts";
import { copyToBackups } from "../store/backups.ts";
import type { NamedFile } from "../store/bulk_write.ts";
import { CA_FILES } from "../store/ca_files.ts";
import { join } from "../store/paths.ts";
import { checkListIsFresh } from "../trust/list.ts";
import { BundleOutput, type Certificates, currentCertificates } from "./bundle_file.ts";
import { fileNames } from "./certificate_files.ts";
import { checkFolderIsBehind, planFolder, publicFiles, writeFolder } from "./export_folder.ts";
import { checkAllIsLogged } from "./state/findings.ts";
import { type Certified, Fleet, type Member } from "./state/fleet.ts";
import { identify, type KnownNode } from "./state/identify.ts";
import { fileOf } from "./state/ledger.ts";
import { readCa } from "./state/open.ts";
import { type CaState, checkCertifiable, checkInTerm } from "./state/state.ts";

export interface ExportOptions {
  readonly directory?: string;
  readonly bundle?: string;
  /** Whose certificates go into the folder. A bundle has all, unless this names one node. */
  readonly which?: KnownNode | "all";
  readonly force: boolean;
}

export function exportFiles(
  dir: string,
  { directory, bundle: path, which, force }: ExportOptions,
  operator: Operator,
): Promise<{ paths: string[]; changed: boolean }> {
  return readCa(dir, operator, async (ca) => {
    checkAllIsLogged(ca);
    await warnIfNodesWouldRefuse(ca, operator);
    const fleet = which || path !== undefined
      ? await Fleet.of(ca, { keepsFiles: true })
      : undefined;
    if (fleet?.hasLapsed) {
      const clock = `by this clock (${formatTime(ca.now)})`;
      operator.warn(`${clock} every certificate has lapsed; set it, or run \`trustctl ca apply\``);
    }
    const one = which && which !== "all" ? await chosen(ca, fleet!, which, operator) : undefined;
    const bundle = path === undefined
      ? undefined
      : await BundleOutput.check(ca, { path, force }, operator);
    let [paths, changed]: [string[], boolean] = [[], false];
    if (directory !== undefined) {
      const valid = which === "all"
        ? fleet!.members.filter(({ status }) => status === "valid")
        : [];
      const own = one ? nodeFiles(ca, one) : certificateFiles(valid);
      const files = [...publicFiles(ca), ...own];
      const loss = await checkFolderIsBehind(ca, directory);
      const different = await planFolder(ca, { directory, force }, files);
      if (loss) {
        operator.warn(loss);
        copyToBackups([join(directory, CA_FILES.list)], LIMITS.largeFileBytes);
      }
      await writeFolder(directory, different, operator);
      paths = files.filter(({ bytes }) => bytes.length > 0).map(({ name }) =>
        join(directory, name)
      );
      changed = different.length > 0;
    }
    if (!bundle) return { paths, changed };
    const certificates: Certificates = one
      ? new Map([[one.node, fileOf(one.issued)]])
      : currentCertificates(ca, fleet!);
    const isWritten = await bundle.write(ca, certificates, !one);
    return { paths: [...paths, bundle.path], changed: changed || isWritten };
  });
}

async function warnIfNodesWouldRefuse(ca: CaState, operator: Operator): Promise<void> {
  const list = ca.list ?? ca.found.newerList;
  if (!list) return operator.warn("there is no revocation list yet; run `trustctl crl build`");
  const fault = await attempt(() => {
    checkListIsFresh(list.decoded, ca.now);
    checkInTerm(ca);
  });
  if (fault instanceof TrustError) {
    operator.warn(`nodes will refuse every certificate: ${fault.message} [${fault.reason}]`);
  }
}

async function chosen(
  ca: CaState,
  fleet: Fleet,
  which: KnownNode,
  operator: Operator,
): Promise<Certified> {
  const node = await identify(ca, fleet, which);
  checkCertifiable(ca, node);
  const member = fleet.certified(node);
  if (member.status !== "valid") operator.warn(`the certificate is ${member.status}; renew it`);
  return member;
}

function certificateFiles(members: readonly Member[]): NamedFile[] {
  return fileNames(members)
    .map((name, index) => ({ name, bytes: fileOf(members[index].issued!) }));
}

function nodeFiles({ chain }: CaState, member: Certified): NamedFile[] {
  // Alone in its folder, an unnamed node's certificate gets the name that `ca sign` gives it.
  const [certificate] = certificateFiles([{ ...member, name: member.name ?? "node" }]);
  return [certificate, {
    name: CLUSTER_CONFIG,
    bytes: clusterConfig(chain.anchor, certificate.name),
  }];
}
