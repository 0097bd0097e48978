import { randomBytes } from "../../crypto/random.ts";
import { matchTotp, TOTP_SECRET_BYTES, totpUri } from "../../crypto/totp.ts";
import { TrustError } from "../../errors.ts";
import { currentTime } from "../../formats/time.ts";
import type { Operator } from "../../operator.ts";

export interface TotpState {
  readonly secret: Uint8Array;
  /** No code of this time step or an earlier one is accepted again. */
  readonly lastStep: number;
}

export function useCode({ secret, lastStep }: TotpState, code: string): TotpState {
  const step = matchTotp(secret, code.replace(/\s/g, ""), currentTime());
  if (step === undefined) {
    throw new TrustError("bad_totp", "wrong one-time code; if it is right, check this clock");
  }
  if (step <= lastStep) {
    throw new TrustError("bad_totp", "that one-time code was already used; wait for the next");
  }
  return { secret, lastStep: step };
}

export async function enrolTotp(
  issuer: string,
  label: string,
  operator: Operator,
): Promise<TotpState> {
  const state = { secret: randomBytes(TOTP_SECRET_BYTES), lastStep: 0 };
  const code = await operator.enrolTotp(totpUri(state.secret, issuer, label));
  return code === undefined ? state : useCode(state, code);
}
