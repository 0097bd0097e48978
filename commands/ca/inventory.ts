import { parsed, text } from "../../lib/cli/flags.ts";
import { about } from "../../lib/errors.ts";
import type { Row } from "../../lib/formats/inventory/row.ts";
import { splitCommas } from "../../lib/formats/text.ts";
import { LIMITS } from "../../lib/limits.ts";
import type { Operator } from "../../lib/operator.ts";
import { readFile } from "../../lib/store/read.ts";

/** How to read an inventory, for a command that takes one as its argument. */
export const READING = {
  encoding: text("NAME", "The inventory's code page, if it is not Unicode (default: windows-1252)"),
  columns: parsed("A,B", "Take only these columns of the inventory as metadata", splitCommas),
};

export const INVENTORY = {
  batch: text("FILE", "An inventory: CSV, TSV, JSON, TOML or one id a line; - for stdin"),
  ...READING,
};

export interface ReadingOptions {
  readonly encoding?: string;
  readonly columns?: readonly string[];
  /** Tells the operator how the columns were read. */
  readonly dryRun?: boolean;
  /** Takes the metadata that the enrollment requests in a folder ask for. */
  readonly acceptMeta?: boolean;
  /** Nothing is published, so no column is refused, and revoked or lapsed rows stay. */
  readonly toRevoke?: boolean;
}

export async function readInventory(
  path: string,
  { encoding, columns, dryRun }: ReadingOptions,
  operator: Operator,
): Promise<readonly Row[]> {
  const bytes = readFile(path, LIMITS.largeFileBytes);
  const { parseInventory } = await import("../../lib/formats/inventory/parse.ts");
  const { rows, warning } = about(path, () => parseInventory(bytes, encoding));
  if (warning) operator.warn(`${path}: ${warning}`);
  const isTaken = ([key]: [string, string]): boolean => key === "name" || columns!.includes(key);
  const taken = columns
    ? rows.map((row) => ({ ...row, metadata: new Map([...row.metadata].filter(isTaken)) }))
    : rows;
  if (dryRun) {
    const keys = new Set(taken.flatMap(({ metadata }) => [...metadata.keys()]));
    operator.note(`Read as metadata: ${[...keys].join(", ") || "nothing"}.`);
  }
  return taken;
}
