/** Warnings about secrets that other users can read, on file systems with and without modes. */
import type { Operator } from "../operator.ts";
import { errorCode } from "./io_error.ts";
import { changeAccess } from "./ownership.ts";
import { basename, sibling } from "./paths.ts";
import { followLink, isOpenToOthers, isRegularFile, statIfPresent } from "./read.ts";
import { probeBeside } from "./temp.ts";

/** Whether somebody chose to let everyone read the file. On FAT, the mount chose for all files. */
export function isLeftReadable(given: string): boolean {
  if (Deno.build.os === "windows" || !isRegularFile(given)) return false;
  const path = followLink(given);
  const { mode, ino } = statIfPresent(path)!;
  // FAT and exFAT show files as executable, or else give themselves away by ignoring case.
  if ((mode! & 0o115) !== 0o004) return false;
  const name = basename(path);
  const otherCase = name === name.toLowerCase() ? name.toUpperCase() : name.toLowerCase();
  if (Deno.build.os !== "linux" || otherCase === name) return true;
  return statIfPresent(sibling(path, otherCase))?.ino !== ino;
}

function keepsNoModes(path: string): boolean {
  return ((probeBeside(path)?.mode ?? 0) & 0o077) !== 0;
}

/** Sets the mode that the file has already, to learn how a real chmod would fail. */
function chmodRefusal(path: string, info: Deno.FileInfo): string | undefined {
  try {
    changeAccess(path, info, { mode: info.mode! & 0o7777 });
  } catch (error) {
    return errorCode(error);
  }
}

/** What would close an open secret to others, where `chmod 600` cannot; otherwise undefined. */
export function insteadOfChmod(given: string): string | undefined {
  const path = followLink(given);
  const refusal = chmodRefusal(path, statIfPresent(path)!);
  if (refusal === "EROFS") return "it is mounted read-only, so only the mount can set its mode";
  if (keepsNoModes(path)) {
    return "its file system keeps no modes (as FAT and exFAT do not), so keep only sealed keys there";
  }
  return refusal === "EPERM" ? "it is another user's, and only they can set its mode" : undefined;
}

export function openToOthers(path: string): string {
  const mode = statIfPresent(path)!.mode! & 0o777;
  const who = mode & 0o007 ? "other users" : "its group";
  const access = mode & 0o022 ? "read or change" : "read";
  const remedy = insteadOfChmod(path) ?? `run: chmod 600 ${path}`;
  return `${who} can ${access} ${path} (mode ${mode.toString(8).padStart(4, "0")}); ${remedy}`;
}

/** A command may read one key twice, and should say this once. */
const warnedOf = new Set<string>();

export function warnIfOpen(path: string, operator: Operator): void {
  if (warnedOf.has(path) || !isOpenToOthers(path)) return;
  warnedOf.add(path);
  operator.warn(openToOthers(path));
}

/** For a secret that was just written without a seal. */
export function warnIfUnprotected(path: string, operator: Operator): void {
  if (!isOpenToOthers(path) || !keepsNoModes(followLink(path))) return;
  operator.warn(
    `${path} is not encrypted, and its file system keeps no modes (as FAT and exFAT do not), ` +
      "so other users can read it; keep only sealed keys there",
  );
}
