import { command, type Result } from "../../lib/cli/command.ts";
import { choice, text, withDefault } from "../../lib/cli/flags.ts";
import { table, type View } from "../../lib/cli/layout.ts";
import { at, time, timeOfCheck, UNLOCK } from "../../lib/cli/shared_flags.ts";
import { usage } from "../../lib/errors.ts";
import { currentTime, futureTime } from "../../lib/formats/time.ts";
import {
  changeDeposit,
  createDeposit,
  type Deposit,
  DEPOSIT_STATES,
  readDeposits,
} from "../../lib/interop/shurli/deposits.ts";
import { attenuate, encodeMacaroon, mint } from "../../lib/interop/shurli/macaroon.ts";
import { resolvePeer } from "../../lib/interop/shurli/peers.ts";
import { openVault } from "../../lib/interop/shurli/vault.ts";
import { caveat, checkedCaveats, location, vault } from "./shared.ts";

const ID = { name: "ID", brief: "The invite's id" };
const deposits = withDefault(text("FILE", "The file of deposits"), "deposits.json");

export function depositView(deposit: Deposit): View {
  return {
    id: deposit.id,
    status: deposit.status,
    created_at: deposit.createdAt,
    expires_at: deposit.expiresAt ?? null,
    consumed_by: deposit.consumedBy ?? null,
    caveats: deposit.macaroon.caveats,
  };
}

function depositResult(deposit: Deposit): Result {
  return { json: depositView(deposit), lines: [deposit.id] };
}

export const create = command({
  brief: "Deposit an invite, and print its id",
  details: "The file of deposits is trustctl's own: no relay reads it, or admits a peer by it.",
  examples: ["trustctl shurli invite create --vault vault.json --caveat group=family --expires 3d"],
  flags: {
    vault,
    caveat,
    expires: time("When it can no longer be consumed (default: never)"),
    location,
    deposits,
    ...UNLOCK,
  },
  async run(flags, _, operator) {
    const caveats = checkedCaveats(flags.caveat, operator);
    const expiresAt = flags.expires && futureTime(flags.expires, currentTime());
    const { rootKey } = await openVault(flags.vault, operator);
    const mintFor = (id: string) =>
      attenuate(mint(rootKey, flags.location, `invite-${id}`), caveats);
    return depositResult(await createDeposit(flags.deposits, mintFor, expiresAt, operator));
  },
});

export const list = command({
  brief: "List the invites, without their tokens",
  examples: ["trustctl shurli invite list --status pending"],
  flags: { status: choice(DEPOSIT_STATES, "Only invites in this state"), at, deposits },
  run(flags) {
    const invites = readDeposits(flags.deposits, timeOfCheck(flags.at))
      .filter(({ status }) => status === (flags.status ?? status)).map(depositView);
    return { json: { invites }, lines: table(invites, ["id", "status", "expires_at", "caveats"]) };
  },
});

export const modify = command({
  brief: "Narrow a pending invite; caveats cannot be taken away",
  examples: ["trustctl shurli invite modify $id --caveat service=ssh"],
  args: [ID],
  flags: { caveat, deposits },
  async run(flags, [id], operator) {
    const caveats = checkedCaveats(flags.caveat, operator);
    if (caveats.length === 0) throw usage("give a --caveat to add");
    const narrow = ({ macaroon }: Deposit) => ({ macaroon: attenuate(macaroon, caveats) });
    return depositResult(await changeDeposit(flags.deposits, id, narrow, operator));
  },
});

export const revoke = command({
  brief: "Withdraw a pending invite",
  examples: ["trustctl shurli invite revoke $id"],
  args: [ID],
  flags: { deposits },
  run: async (flags, [id], operator) =>
    depositResult(await changeDeposit(flags.deposits, id, () => ({ status: "revoked" }), operator)),
});

export const consume = command({
  brief: "Use a pending invite up, and print its token",
  examples: ["trustctl shurli invite consume $id --peer node.pub"],
  args: [ID],
  flags: { peer: text("PEER", "Who it goes to, for the record"), deposits },
  async run(flags, [id], operator) {
    const consumedBy = flags.peer && await resolvePeer(flags.peer);
    const used = { status: "consumed", consumedBy, consumedAt: currentTime() } as const;
    const deposit = await changeDeposit(flags.deposits, id, () => used, operator);
    const token = encodeMacaroon(deposit.macaroon);
    return { json: { ...depositView(deposit), token }, lines: [token] };
  },
});
