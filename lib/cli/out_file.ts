/** The `--out` flag: a file, or `-` for stdout. */
import type { Operator } from "../operator.ts";
import { checkOutput, type Output, writeOutput } from "../keys/files/outputs.ts";
import { isStdout } from "../store/paths.ts";
import { PUBLIC } from "../store/write.ts";
import type { Result } from "./command.ts";
import type { View } from "./layout.ts";

export async function checkOut(output: Output): Promise<void> {
  if (!isStdout(output.path)) await checkOutput(output);
}

/** The result is the file's path, or for stdout its content. */
export async function writeOut(
  output: Output,
  bytes: Uint8Array,
  json: View,
  operator: Operator,
  mode: number = PUBLIC,
): Promise<Result> {
  if (isStdout(output.path)) return { json, bytes };
  await writeOutput(output, bytes, mode, operator);
  return { json: { path: output.path, ...json }, lines: [output.path] };
}
