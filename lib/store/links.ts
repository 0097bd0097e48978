/** A link is written through, so that its target does not go stale. But it may have been planted. */
import { TrustError } from "../errors.ts";
import { hasPrivateName, isNamedPublic } from "../keys/files/role.ts";
import { classifyFileAlone, holdsBareBytes } from "../keys/files/overwrite.ts";
import { CA_FILES, isCaFile } from "./ca_files.ts";
import { io, ioError } from "./io_error.ts";
import { isLeftReadable } from "./modes.ts";
import { isShared, ROOT_UID } from "./ownership.ts";
import { basename, dirname, join, sibling } from "./paths.ts";
import { exists, isDirectory, linkInfo, realPath, statIfPresent } from "./read.ts";
import { probeBeside } from "./temp.ts";

/** As many as Linux follows. */
const MAX_LINKS = 40;

/** Another user's link counts only if that user could have written the target without us. */
function checkLinkOwner(link: string, linkOwner: number | null, target: string): void {
  if (linkOwner === ROOT_UID || linkOwner === null) return;
  const folder = statIfPresent(dirname(link))!;
  const targetOwner = (statIfPresent(target) ?? statIfPresent(dirname(target)))?.uid;
  if (linkOwner === folder.uid && linkOwner === targetOwner && !isShared(folder)) return;
  if (linkOwner === (probeBeside(target) ?? probeBeside(link))?.uid) return;
  throw new TrustError(
    "unwritable",
    `cannot write ${link}: it is another user's link to ${target}; ` +
      "name that file itself, or remove the link",
  );
}

/** The file that `path` leads to, which need not exist yet. */
export function linkTarget(path: string): string {
  const links = new Map<string, number | null>();
  let target = path;
  for (let link; (link = linkInfo(target));) {
    if (links.has(target) || links.size === MAX_LINKS) {
      throw ioError("write", path, "its links go in a circle");
    }
    links.set(target, link.uid);
    const text = io("read", target, () => Deno.readLinkSync(target));
    const next = /^([a-z]:)?[/\\]/i.test(text) ? text : sibling(target, text);
    if (!isDirectory(dirname(next))) {
      throw ioError("write", path, `it is a link to ${next}, and that folder is not there`);
    }
    target = join(realPath(dirname(next)), basename(next));
  }
  if (target === path) return path;
  if (statIfPresent(target)?.isFile === false) {
    throw ioError("write", path, `it is a link to ${target}, which is not a regular file`);
  }
  for (const [link, linkOwner] of links) checkLinkOwner(link, linkOwner, target);
  return target;
}

/** A CA directory may consist of links to another, and then the two are one CA. */
function isSameCaFile(path: string, target: string): boolean {
  const logOf = (file: string): string => realPath(sibling(file, CA_FILES.log));
  return isCaFile(path) && basename(path) === basename(target) && logOf(path) === logOf(target);
}

function mayBeKey(target: string, isKnownPublic: boolean): boolean {
  if (!exists(target)) return hasPrivateName(target);
  const content = classifyFileAlone(target);
  return content === "secret" || content === "possible_key" && !isKnownPublic;
}

/**
 * As `linkTarget`, for public content: no link leads that onto a key or a CA's file. With `wasRead`,
 * the caller has found the old content to be of the same kind as the new.
 */
export function publicTarget(path: string, { wasRead = false } = {}): string {
  const target = linkTarget(path);
  if (target === path) return path;
  const refusal = (what: string): TrustError =>
    new TrustError("exists", `${path} is a link to ${target}, which ${what}; remove the link`);
  if (isCaFile(target) && !isSameCaFile(path, target)) throw refusal("belongs to a CA");
  // The link's name is not enough: whoever planted it chose that.
  const isPublicKey = isNamedPublic(target) ||
    isNamedPublic(path) && isLeftReadable(target) && holdsBareBytes(target);
  if (mayBeKey(target, wasRead || isPublicKey)) throw refusal("may be a private key");
  return target;
}
