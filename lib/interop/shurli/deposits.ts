/** Invite deposits. A relay keeps them in memory, so this file format is trustctl's own. */
import { randomBytes } from "../../crypto/random.ts";
import { about, type Reason, TrustError } from "../../errors.ts";
import { hex } from "../../formats/bytes.ts";
import { Fields } from "../../formats/fields.ts";
import { jsonFields, jsonFile } from "../../formats/json.ts";
import { quote } from "../../formats/text.ts";
import { currentTime } from "../../formats/time.ts";
import { LIMITS } from "../../limits.ts";
import type { Operator } from "../../operator.ts";
import { readFile } from "../../store/read.ts";
import { updateFile } from "../../store/update.ts";
import { SECRET } from "../../store/write.ts";
import { decodeMacaroon, encodeMacaroon, type Macaroon } from "./macaroon.ts";

export const DEPOSITS_FORMAT = "trustctl-shurli-deposits";
export const DEPOSIT_STATES = ["pending", "consumed", "revoked", "expired"] as const;
const ID_BYTES = 16;

export interface Deposit {
  readonly id: string;
  readonly macaroon: Macaroon;
  readonly status: typeof DEPOSIT_STATES[number];
  readonly createdAt: number;
  readonly expiresAt?: number;
  readonly consumedBy?: string;
  readonly consumedAt?: number;
}

const REFUSALS: Readonly<Record<Exclude<Deposit["status"], "pending">, Reason>> = {
  consumed: "nonce_consumed",
  revoked: "revoked",
  expired: "expired",
};

/** A pending deposit whose time has passed reads as expired. */
export function decodeDeposits(file: Fields, now: number): Deposit[] {
  file.oneOf("format", [DEPOSITS_FORMAT]);
  file.checkVersion();
  return file.list("deposits").map((item) => {
    const fields = new Fields(item);
    const time = (name: string): number | undefined =>
      fields.has(name) ? fields.integer(name) : undefined;
    const stored = fields.oneOf("status", DEPOSIT_STATES);
    return {
      id: hex.encode(fields.hex("id", ID_BYTES)),
      macaroon: decodeMacaroon(fields.string("macaroon")),
      status: stored === "pending" && now > (time("expires_at") ?? Infinity) ? "expired" : stored,
      createdAt: fields.integer("created_at"),
      expiresAt: time("expires_at"),
      consumedBy: fields.has("consumed_by") ? fields.string("consumed_by") : undefined,
      consumedAt: time("consumed_at"),
    };
  });
}

function encodeDeposits(deposits: readonly Deposit[]): Uint8Array {
  return jsonFile({
    format: DEPOSITS_FORMAT,
    version: 1,
    deposits: deposits.map((deposit) => ({
      id: deposit.id,
      macaroon: encodeMacaroon(deposit.macaroon),
      status: deposit.status,
      created_at: deposit.createdAt,
      expires_at: deposit.expiresAt,
      consumed_by: deposit.consumedBy,
      consumed_at: deposit.consumedAt,
    })),
  });
}

export function readDeposits(path: string, now: number): Deposit[] {
  const bytes = readFile(path, LIMITS.largeFileBytes);
  return about(path, () => decodeDeposits(jsonFields(bytes), now));
}

/** Adds the deposit that `produce` returns, or replaces the one with its id. */
async function put(
  path: string,
  operator: Operator,
  produce: (deposits: ReadonlyMap<string, Deposit>) => Deposit,
): Promise<Deposit> {
  let result: Deposit;
  await updateFile(path, operator, (bytes) => {
    const all = bytes ? about(path, () => decodeDeposits(jsonFields(bytes), currentTime())) : [];
    const deposits = new Map(all.map((deposit) => [deposit.id, deposit]));
    result = produce(deposits);
    return encodeDeposits([...deposits.set(result.id, result).values()]);
  }, SECRET);
  return result!;
}

export function createDeposit(
  path: string,
  mint: (id: string) => Macaroon,
  expiresAt: number | undefined,
  operator: Operator,
): Promise<Deposit> {
  const id = hex.encode(randomBytes(ID_BYTES));
  const deposit = { id, macaroon: mint(id), createdAt: currentTime(), expiresAt };
  return put(path, operator, () => ({ ...deposit, status: "pending" }));
}

/** Only a pending deposit changes, but revoking twice is harmless. */
export function changeDeposit(
  path: string,
  id: string,
  change: (deposit: Deposit) => Partial<Deposit>,
  operator: Operator,
): Promise<Deposit> {
  return put(path, operator, (deposits) => {
    const deposit = deposits.get(id.toLowerCase());
    if (!deposit) throw new TrustError("not_found", `${path} has no invite ${quote(id)}`);
    const { status } = deposit;
    if (status === "pending") return { ...deposit, ...change(deposit) };
    if (status === "revoked" && change(deposit).status === "revoked") return deposit;
    throw new TrustError(REFUSALS[status], `invite ${id} is ${status}`);
  });
}
