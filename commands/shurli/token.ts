import { command, type Result } from "../../lib/cli/command.ts";
import { choice, integer, text, toggle, type Values, withDefault } from "../../lib/cli/flags.ts";
import { described } from "../../lib/cli/layout.ts";
import { checkOut, writeOut } from "../../lib/cli/out_file.ts";
import { at, force, time, timeOfCheck, UNLOCK } from "../../lib/cli/shared_flags.ts";
import { randomBytes } from "../../lib/crypto/random.ts";
import { about, judging, usage } from "../../lib/errors.ts";
import { hex, utf8 } from "../../lib/formats/bytes.ts";
import { decodeText } from "../../lib/formats/text.ts";
import { currentTime, formatTime } from "../../lib/formats/time.ts";
import { checkCaveats, TRANSPORTS } from "../../lib/interop/shurli/caveats.ts";
import * as macaroons from "../../lib/interop/shurli/macaroon.ts";
import { openVault } from "../../lib/interop/shurli/vault.ts";
import type { Operator } from "../../lib/operator.ts";
import { readFileOrToken } from "../../lib/store/token_input.ts";
import { SECRET } from "../../lib/store/write.ts";
import { futureTime } from "../../lib/trust/terms.ts";
import { caveat, checkedCaveats, location, macaroonView, vault } from "./shared.ts";

const TOKEN = { name: "TOKEN", brief: "A file with the token, - for stdin, or the token itself" };

const NARROWING = {
  caveat,
  expires: time("Add an expires caveat"),
  out: text("FILE", "Where to write the token (default: stdout)"),
  force,
};

function newCaveats({ caveat, expires }: Values<typeof NARROWING>, operator: Operator): string[] {
  const expiry = expires ? [`expires=${formatTime(futureTime(expires, currentTime()))}`] : [];
  return [...checkedCaveats(caveat, operator), ...expiry];
}

function tokenResult(
  macaroon: macaroons.Macaroon,
  { out, force }: Values<typeof NARROWING>,
): Promise<Result> {
  const token = macaroons.encodeMacaroon(macaroon);
  const json = { ...macaroonView(macaroon), token: out === undefined ? token : undefined };
  return writeOut({ path: out ?? "-", force }, utf8(`${token}\n`), json, SECRET);
}

export const mint = command({
  brief: "Make a macaroon from the vault's root key",
  examples: ["trustctl shurli token mint --vault vault.json --caveat service=ssh --expires 7d"],
  flags: {
    vault,
    id: text("TEXT", "The token's id (default: random)"),
    location,
    ...NARROWING,
    ...UNLOCK,
  },
  async run(flags, _, operator) {
    const caveats = newCaveats(flags, operator);
    await checkOut({ path: flags.out ?? "-", force: flags.force });
    const { rootKey } = await openVault(flags.vault, operator);
    const bare = macaroons.mint(rootKey, flags.location, flags.id ?? hex.encode(randomBytes(16)));
    return await tokenResult(macaroons.attenuate(bare, caveats), flags);
  },
});

export const attenuate = command({
  brief: "Add caveats to a macaroon; needs no key",
  examples: ["trustctl shurli token attenuate token.txt --caveat group=family"],
  args: [TOKEN],
  flags: NARROWING,
  run(flags, [source], operator) {
    const caveats = newCaveats(flags, operator);
    if (caveats.length === 0) throw usage("give a --caveat or --expires to add");
    const { label, bytes } = readFileOrToken(source);
    const token = about(label, () => macaroons.decodeMacaroon(decodeText(bytes)));
    return tokenResult(macaroons.attenuate(token, caveats), flags);
  },
});

export const verify = command({
  brief: "Check a macaroon's signature and every caveat",
  details:
    "A relay skips a caveat for which it has no context. This refuses, and names the flag to pass.",
  examples: [
    "trustctl shurli token verify token.txt --vault vault.json --service ssh --group family",
  ],
  args: [TOKEN],
  flags: {
    vault,
    service: text("NAME", "The service asked for"),
    group: text("NAME", "The group"),
    action: text("NAME", "The action asked for"),
    network: text("NAME", "The network"),
    peer: text("ID", "The peer id that presents the token"),
    transport: choice(TRANSPORTS, "How the peer is connected"),
    peersUsed: withDefault(integer("N", "How many peers the token has admitted"), "0"),
    delegation: toggle("The request is to delegate the token"),
    at,
    ...UNLOCK,
  },
  async run(flags, [source], operator) {
    const { label, bytes } = readFileOrToken(source);
    const token = judging(label, () => macaroons.decodeMacaroon(decodeText(bytes)));
    const { rootKey } = await openVault(flags.vault, operator);
    judging(label, () => {
      macaroons.checkSignature(token, rootKey);
      checkCaveats(token.caveats, { ...flags, now: timeOfCheck(flags.at) });
    });
    return described(macaroonView(token));
  },
});
