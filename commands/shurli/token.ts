import { command, type Result } from "../../lib/cli/command.ts";
import { choice, integer, text, toggle, type Values, withDefault } from "../../lib/cli/flags.ts";
import { described } from "../../lib/cli/layout.ts";
import { checkOut, writeOut } from "../../lib/cli/out_file.ts";
import { at, force, refuseFlags, time, timeOfCheck, UNLOCK } from "../../lib/cli/shared_flags.ts";
import { randomBytes } from "../../lib/crypto/random.ts";
import { about, judging, usage } from "../../lib/errors.ts";
import { hex, utf8 } from "../../lib/formats/bytes.ts";
import { decodeText } from "../../lib/formats/text.ts";
import { currentTime, formatTime } from "../../lib/formats/time.ts";
import { caveatKey, checkCaveats, TRANSPORTS } from "../../lib/interop/shurli/caveats.ts";
import { warnOfSkipped } from "../../lib/interop/shurli/grants.ts";
import * as macaroons from "../../lib/interop/shurli/macaroon.ts";
import { resolvePeer } from "../../lib/interop/shurli/peers.ts";
import type { Operator } from "../../lib/operator.ts";
import { readFileOrToken } from "../../lib/store/token_input.ts";
import { SECRET } from "../../lib/store/write.ts";
import { futureTime } from "../../lib/trust/terms.ts";
import { checkIssuedBy, ISSUER, type Issuer, openIssuer } from "./issuer.ts";
import { caveat, checkedCaveats, location, macaroonView, network, TOKEN } from "./shared.ts";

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
  operator: Operator,
): Promise<Result> {
  const token = macaroons.encodeMacaroon(macaroon);
  const json = { ...macaroonView(macaroon), token: out === undefined ? token : undefined };
  return writeOut({ path: out ?? "-", force }, utf8(`${token}\n`), json, operator, SECRET);
}

/** Says where Shurli would allow less, or more, than the operator may think. */
function warnOfReach(kind: Issuer["kind"], caveats: readonly string[], operator: Operator): void {
  if (kind === "vault") {
    return operator.warn("no node or relay accepts a token from a vault; a grant needs --identity");
  }
  warnOfSkipped(kind, caveats, operator);
  const keys = caveats.map(caveatKey);
  if (!keys.includes("peer_id")) operator.warn("with no --peer, this grant is not tied to a peer");
  if (kind === "node" && !keys.includes("expires")) {
    operator.warn("with no --expires it holds for ever: a node cannot revoke a presented token");
  }
}

export const mint = command({
  brief: "Make a grant under an identity, or a macaroon under a vault",
  details: "Shurli honours only a grant, and only once `token install` has put it in place.",
  examples: [
    "trustctl shurli token mint --identity relay_node.key --relay --peer $peer_id --expires 7d",
    "trustctl shurli token mint --identity identity.key --network home --peer $peer_id --expires 7d",
  ],
  flags: {
    ...ISSUER,
    network,
    peer: text("PEER", "Add a peer_id caveat: a peer id, or a public key in any form"),
    id: text("TEXT", "The token's id (default: random)"),
    location,
    ...NARROWING,
    ...UNLOCK,
  },
  async run(flags, _, operator) {
    if (flags.vault !== undefined || flags.relay) {
      refuseFlags({ network: flags.network }, "is only for a node's --identity");
    }
    const bound = flags.peer === undefined ? [] : [`peer_id=${await resolvePeer(flags.peer)}`];
    const caveats = [...bound, ...newCaveats(flags, operator)];
    await checkOut({ path: flags.out ?? "-", force: flags.force });
    const { kind, rootKey } = await openIssuer(flags, operator);
    warnOfReach(kind, caveats, operator);
    const bare = macaroons.mint(rootKey, flags.location, flags.id ?? hex.encode(randomBytes(16)));
    return await tokenResult(macaroons.attenuate(bare, caveats), flags, operator);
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
    return tokenResult(macaroons.attenuate(token, caveats), flags, operator);
  },
});

export const verify = command({
  brief: "Check a macaroon's signature and every caveat",
  details:
    "Shurli skips a caveat for which it has no context. This refuses, and names the flag to pass.",
  examples: [
    "trustctl shurli token verify grant.txt --identity identity.key --peer $peer_id --service ssh",
    "trustctl shurli token verify macaroon.json --vault relay_vault.json --group $group --action invite",
  ],
  args: [TOKEN],
  flags: {
    ...ISSUER,
    service: text("NAME", "The service asked for"),
    group: text("NAME", "The group"),
    action: text("NAME", "The action asked for"),
    network: text("NAME", "The network; a node's grant key differs in each"),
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
    const issuer = await openIssuer(flags, operator);
    judging(label, () => {
      checkIssuedBy(issuer, token);
      checkCaveats(token.caveats, { ...flags, now: timeOfCheck(flags.at) });
    });
    return described(macaroonView(token));
  },
});
