/** From the values of JSON, TOML and YAML to cells. */
import { isRecord } from "../formats/fields.ts";
import { headingFor, NODE_ID, ownColumn } from "./headings.ts";
import { type Cell, cellOf } from "./row.ts";

/** These keep their meaning inside a `metadata` object. */
const LIFTED = [NODE_ID, "name", "expires", "profile", "reason"];

export type Pair = readonly [string, Cell];

/** A list, a table or a TOML float has no single spelling. */
export function cellFrom(value: unknown): Cell {
  if (value === null || value === undefined) return undefined;
  if (value instanceof Date) return value.toISOString().replace(".000", "");
  const isScalar = ["string", "bigint", "boolean"].includes(typeof value);
  if (isScalar && String(value).isWellFormed()) return cellOf(String(value));
  return { fault: "must be text; write it as one quoted string, or leave it out with --columns" };
}

export function pairsFrom(fields: Iterable<readonly [string, unknown]>): Pair[] {
  const pair = (heading: string, value: unknown): Pair => [
    heading,
    heading.isWellFormed() ? cellFrom(value) : { fault: "is not a Unicode name" },
  ];
  return [...fields].flatMap(([key, value]) =>
    key === "metadata" && isRecord(value)
      ? Object.entries(value).map(([inner, member]) =>
        pair(LIFTED.includes(inner) ? inner : headingFor(inner), member)
      )
      : [pair(ownColumn(key) ?? key, value)]
  );
}
