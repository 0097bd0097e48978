import { parsed, text } from "../../lib/cli/flags.ts";
import { about } from "../../lib/errors.ts";
import type { Role } from "../../lib/inventory/columns.ts";
import type { Inventory, Reading } from "../../lib/inventory/inventory.ts";
import type { Row } from "../../lib/inventory/row.ts";
import { quote, splitCommas } from "../../lib/formats/text.ts";
import { currentTime } from "../../lib/formats/time.ts";
import { LIMITS } from "../../lib/limits.ts";
import type { FolderOptions } from "../../lib/inventory/key_folder.ts";
import type { Operator } from "../../lib/operator.ts";
import { sibling } from "../../lib/store/paths.ts";
import { isDirectory, isRegularFile, readFile } from "../../lib/store/read.ts";

/** How to read an inventory, for a command that takes one as its argument. */
export const READING = {
  encoding: text("NAME", "The inventory's code page, if it is not Unicode (default: windows-1252)"),
  columns: parsed("A,B", "Take only these columns of the inventory as metadata", splitCommas),
};

export const INVENTORY = {
  batch: text(
    "FILE",
    "An inventory, such as CSV, JSON, Ansible's or a folder of keys; - for stdin",
  ),
  ...READING,
};

export interface ReadingOptions extends Omit<Reading, "now">, FolderOptions {
  readonly encoding?: string;
  /** Tells the operator how the columns were read. */
  readonly dryRun?: boolean;
}

export async function readInventory(
  path: string,
  options: ReadingOptions,
  operator: Operator,
): Promise<readonly Row[]> {
  const inventory = await (isDirectory(path) ? readFolder : readDocument)(path, options);
  for (const warning of [...inventory.warnings, ...unreadVariables(path, inventory)]) {
    operator.warn(`${path}: ${warning}`);
  }
  if (options.dryRun) explain(path, inventory, options).forEach((line) => operator.note(line));
  return inventory.rows;
}

async function readDocument(path: string, options: ReadingOptions): Promise<Inventory> {
  const bytes = readFile(path, LIMITS.largeFileBytes);
  const { parseInventory } = await import("../../lib/inventory/parse.ts");
  return await about(path, () => parseInventory(bytes, { ...options, now: currentTime() }));
}

async function readFolder(path: string, options: ReadingOptions): Promise<Inventory> {
  const { readKeyFolder } = await import("../../lib/inventory/key_folder.ts");
  const { refuseIfEmpty, toInventory } = await import("../../lib/inventory/inventory.ts");
  const sheet = await readKeyFolder(path, options);
  return about(path, () => refuseIfEmpty(toInventory(sheet, options)));
}

function unreadVariables(path: string, { hasVariableFolders }: Inventory): string[] {
  if (!hasVariableFolders || !isRegularFile(path)) return [];
  return ["group_vars", "host_vars"].filter((name) => isDirectory(sibling(path, name)))
    .map((name) => `${name}/ is not read; to include it, pipe in: ansible-inventory --list`);
}

function explain(path: string, { form, roles }: Inventory, { toRevoke }: ReadingOptions): string[] {
  const width = [...roles.keys()].reduce((most, { length }) => Math.max(most, length), 0);
  const lines = [...roles].map(([heading, role]) =>
    `  ${heading.padEnd(Math.min(width, 30))}  ${purpose(heading, role, toRevoke)}`
  );
  return [`Read ${path} as ${form}:`, ...lines];
}

function purpose(heading: string, role: Role, toRevoke?: boolean): string {
  switch (role.use) {
    case "nodeId":
      return "the node's key";
    case "expires":
      return "the expiry";
    case "profile":
      return "the profile";
    case "status":
      return "only to leave out revoked and expired nodes";
    case "nothing":
      return "left out";
    case "metadata":
      if (role.key === "name" || toRevoke) return `the ${role.key}`;
      return role.key === heading ? "metadata" : `metadata, as ${quote(role.key)}`;
  }
}
