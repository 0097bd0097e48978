import { text } from "../../lib/cli/flags.ts";
import { about } from "../../lib/errors.ts";
import type { Row } from "../../lib/formats/inventory/row.ts";
import { LIMITS } from "../../lib/limits.ts";
import type { Operator } from "../../lib/operator.ts";
import { readFile } from "../../lib/store/read.ts";

export const INVENTORY = {
  batch: text("FILE", "An inventory: CSV, TSV, JSON, TOML or one id a line; - for stdin"),
  encoding: text("NAME", "The inventory's code page, if it is not Unicode (default: windows-1252)"),
};

export async function readInventory(
  path: string,
  encoding: string | undefined,
  operator: Operator,
): Promise<readonly Row[]> {
  const bytes = readFile(path, LIMITS.largeFileBytes);
  const { parseInventory } = await import("../../lib/formats/inventory/parse.ts");
  const { rows, warning } = about(path, () => parseInventory(bytes, encoding));
  if (warning) operator.warn(`${path}: ${warning}`);
  return rows;
}
