/** What leaves the box. All of it comes from the log, and none of it needs a secret. */
import { attempt, TrustError } from "../../errors.ts";
import { CLUSTER_CONFIG, clusterConfig } from "../../formats/cluster_config.ts";
import { formatTime } from "../../formats/time.ts";
import type { Operator } from "../../operator.ts";
import type { NamedFile } from "../../store/bulk_write.ts";
import { checkListIsFresh } from "../../trust/list.ts";
import { checkLineIsPast } from "../state/clock.ts";
import { checkAllIsLogged } from "../state/findings.ts";
import { type Ca, type CertifiedMember, withFleet } from "../state/fleet.ts";
import { identify, type KnownNode } from "../state/identify.ts";
import { readCa } from "../state/open.ts";
import { type CaState, checkCertifiable, checkInTerm, hasTls } from "../state/state.ts";
import { checkBundle } from "./bundle.ts";
import { certificateFiles } from "./file_names.ts";
import { exportFolder, type ExportResult } from "./folder.ts";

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
): Promise<ExportResult> {
  return readCa(dir, operator, async (state) => {
    checkAllIsLogged(state);
    if (path !== undefined) checkLineIsPast(state);
    await warnIfNodesWouldRefuse(state, operator);
    // The public files alone need no more than the log's last line.
    if (!which && path === undefined && !hasTls(state)) {
      return await exportFolder(state, { directory: directory!, force }, [], operator);
    }
    const ca = await withFleet(state);
    if (ca.fleet.hasLapsed) {
      const clock = `by this clock (${formatTime(ca.now)})`;
      operator.warn(`${clock} every certificate has lapsed; set it, or run \`trustctl ca apply\``);
    }
    const one = which && which !== "all" ? await chosen(ca, which, operator) : undefined;
    const bundle = path === undefined
      ? undefined
      : await checkBundle(ca, { path, force }, operator);
    const all = which === "all" ? ca.fleet.members.filter(({ status }) => status === "valid") : [];
    const own = one ? nodeFiles(ca, one) : certificateFiles(all);
    if (directory !== undefined && hasTls(ca)) {
      own.push(...await (await import("../tls/export.ts")).pemFiles(ca, one?.certificate));
    }
    const { paths, changed } = directory === undefined
      ? { paths: [], changed: false }
      : await exportFolder(ca, { directory, force }, own, operator);
    if (!bundle) return { paths, changed };
    return { paths: [...paths, path!], changed: await bundle.write(ca, { only: one }) || changed };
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

async function chosen(ca: Ca, which: KnownNode, operator: Operator): Promise<CertifiedMember> {
  const node = await identify(ca, which);
  checkCertifiable(ca, node);
  const member = ca.fleet.certified(node);
  if (member.status !== "valid") operator.warn(`the certificate is ${member.status}; renew it`);
  return member;
}

function nodeFiles({ chain }: CaState, member: CertifiedMember): NamedFile[] {
  // Alone in its folder, an unnamed node's certificate gets the name that `ca sign` gives it.
  const [certificate] = certificateFiles([{ ...member, name: member.name ?? "node" }]);
  return [certificate, {
    name: CLUSTER_CONFIG,
    bytes: clusterConfig(chain.trustedKey, certificate.name),
  }];
}
