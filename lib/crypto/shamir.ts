import { combine, split } from "shamir-secret-sharing";

/** One point of the sharing polynomials over GF(256): a `y` for each byte of the secret. */
export interface SharePoint {
  readonly x: number;
  readonly y: Uint8Array;
}

export async function splitSecret(
  secret: Uint8Array,
  count: number,
  threshold: number,
): Promise<SharePoint[]> {
  const shares = await split(Uint8Array.from(secret), count, threshold);
  return shares.map((share) => ({ x: share[secret.length], y: share.slice(0, secret.length) }));
}

/** Too few or unrelated points give a wrong secret, not an error: the caller must check it. */
export function combineShares(points: readonly SharePoint[]): Promise<Uint8Array> {
  return combine(points.map(({ x, y }) => Uint8Array.of(...y, x)));
}
