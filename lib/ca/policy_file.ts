import { about } from "../errors.ts";
import type { Policy } from "../formats/policy.ts";
import { readIfPresent } from "../store/read.ts";
import type { CaPaths } from "./state/state.ts";

export async function loadPolicy({ policy: path }: CaPaths): Promise<Policy> {
  const bytes = readIfPresent(path);
  if (!bytes) return {};
  const { decodePolicy } = await import("../formats/policy.ts");
  return about(path, () => decodePolicy(bytes));
}
