import { parsed, text } from "../../lib/cli/flags.ts";
import { about } from "../../lib/errors.ts";
import type { Inventory } from "../../lib/inventory/columns.ts";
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
  group: parsed("A,B", "Take only the hosts in these groups of an Ansible inventory", splitCommas),
};

export const INVENTORY = {
  batch: text(
    "FILE",
    "An inventory, such as CSV, JSON, Ansible's or a folder of keys; - for stdin",
  ),
  ...READING,
};

export interface ReadingOptions extends FolderOptions {
  readonly encoding?: string;
  /** Tells the operator how the columns were read. */
  readonly dryRun?: boolean;
}

const USES = {
  nodeId: "the node's key",
  expires: "the expiry",
  profile: "the profile",
  status: "only to leave out revoked and expired nodes",
  nothing: "left out",
};

export async function readInventory(
  path: string,
  options: ReadingOptions,
  operator: Operator,
): Promise<readonly Row[]> {
  const inventory = await read(path, { ...options, now: currentTime() });
  for (const warning of [...inventory.warnings, ...unreadVariables(path, inventory)]) {
    operator.warn(`${path}: ${warning}`);
  }
  if (options.dryRun) explain(path, inventory, options).forEach((line) => operator.note(line));
  return inventory.rows;
}

async function read(path: string, options: ReadingOptions): Promise<Inventory> {
  if (isDirectory(path)) {
    return (await import("../../lib/inventory/key_folder.ts")).readKeyFolder(path, options);
  }
  const bytes = readFile(path, LIMITS.largeFileBytes);
  const { parseInventory } = await import("../../lib/inventory/parse.ts");
  return await about(path, () => parseInventory(bytes, options));
}

function unreadVariables(path: string, { hasVariableFolders }: Inventory): string[] {
  if (!hasVariableFolders || !isRegularFile(path)) return [];
  return ["group_vars", "host_vars"].filter((name) => isDirectory(sibling(path, name)))
    .map((name) => `${name}/ is not read; to include it, pipe in: ansible-inventory --list`);
}

function explain(path: string, { form, columns }: Inventory, options: ReadingOptions): string[] {
  const width = [...columns.keys()].reduce((most, { length }) => Math.max(most, length), 0);
  const lines = [...columns].map(([heading, { use, key }]) => {
    const asMetadata = key === heading ? "metadata" : `metadata, as ${quote(key)}`;
    const meaning = key === "name" || options.toRevoke ? `the ${key}` : asMetadata;
    return `  ${heading.padEnd(Math.min(width, 30))}  ${use === "metadata" ? meaning : USES[use]}`;
  });
  return [`Read ${path} as ${form}:`, ...lines];
}
