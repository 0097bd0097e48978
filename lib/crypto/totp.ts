import { HOTP, Secret, TOTP } from "otpauth";

export const TOTP_SECRET_BYTES = 20;
const STEP_SECONDS = 30;

function toSecret(bytes: Uint8Array): Secret {
  return new Secret({ buffer: Uint8Array.from(bytes).buffer });
}

export function totpUri(secret: Uint8Array, issuer: string, label: string): string {
  return new TOTP({ secret: toSecret(secret), issuer, label }).toString();
}

/** The time step whose code this is (RFC 6238, SHA-1, six digits), within one step of `now`. */
export function matchTotp(secret: Uint8Array, code: string, now: number): number | undefined {
  if (!/^\d{6}$/.test(code)) return undefined;
  const counter = Math.floor(now / STEP_SECONDS);
  const skew = HOTP.validate({ token: code, secret: toSecret(secret), counter, window: 1 });
  return skew === null ? undefined : counter + skew;
}
