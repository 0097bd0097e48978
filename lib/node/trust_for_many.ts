import { checkerFor, keyCheckerFor } from "../crypto/bulk.ts";
import type { Trust } from "../trust/certificate.ts";

/** Gives the same verdicts as `trust`, and sooner if there are many certificates. */
export async function trustForMany(trust: Trust, certificates: number): Promise<Trust> {
  const keys = await Promise.all(trust.chain.keys.map(async (key) => (
    { ...key, verify: (await checkerFor(key, certificates)).verify }
  )));
  const chain = { ...trust.chain, keys, newest: keys.at(-1)! };
  return { ...trust, chain, checkKey: await keyCheckerFor(certificates) };
}
