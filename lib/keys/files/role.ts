/** Public or secret? A seed and a public key look alike, so the evidence is weighed here alone. */
import type { KeyMaterial } from "../forms/material.ts";
import { type KeyRole, rolesNamed } from "./names.ts";
import { findWitness, type Neighbourhood } from "./neighbours.ts";

export interface Verdict {
  /** `unknown` when nothing tells. */
  readonly role: KeyRole | "conflict" | "unknown";
  /** The evidence, as a clause for a message. */
  readonly because: string;
  /** True when no name and no answer could make it otherwise. */
  readonly isProven: boolean;
}

const NOUNS = { public: "a public key", private: "a private key" } as const;

/**
 * In order: `--as`, the form's own label, the words of the name, the neighbours. A label, or the
 * pair's other half among the neighbours, is proof, which no claim before it can outweigh.
 */
export async function weighKey(
  path: string,
  material: KeyMaterial,
  stated?: KeyRole,
  known?: Neighbourhood,
): Promise<Verdict> {
  const own = weighAlone(path, material, stated);
  if (material.type !== "bare") return own;
  const witness = await findWitness(path, material.bytes, known);
  if (!witness) return own;
  const { role, isProof } = witness;
  if (isProof) {
    const other = role === "private" ? "public" : "private";
    return { role, because: `${witness.path} holds its ${other} half`, isProven: true };
  }
  const because = `${witness.path} holds the same bytes as ${NOUNS[role]}`;
  if (own.role === "unknown") return { role, because, isProven: false };
  if (stated || own.role === role || own.role === "conflict") return own;
  return { role: "conflict", because: `${own.because}, but ${because}`, isProven: false };
}

/** The steps of `weighKey` that read no other file. */
export function weighAlone(path: string, material: KeyMaterial, stated?: KeyRole): Verdict {
  if (material.type !== "bare") {
    const role = material.type === "public" ? "public" : "private";
    return { role, because: "its form says so", isProven: true };
  }
  const claim = (role: Verdict["role"], because: string): Verdict => ({
    role,
    because,
    isProven: false,
  });
  if (stated) return claim(stated, "--as says so");
  const named = rolesNamed(path);
  if (named.length === 0) return claim("unknown", "neither its form nor its name tells");
  if (named.length > 1) return claim("conflict", "its name says both");
  return claim(named[0], `its name says ${named[0]}`);
}
