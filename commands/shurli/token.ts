import { command, type Result } from "../../lib/cli/command.ts";
import {
  choice,
  integer,
  required,
  text,
  toggle,
  type Values,
  withDefault,
} from "../../lib/cli/flags.ts";
import { described } from "../../lib/cli/layout.ts";
import { checkOut, writeOut } from "../../lib/cli/out_file.ts";
import { at, force, refuseFlags, time, timeOfCheck, UNLOCK } from "../../lib/cli/shared_flags.ts";
import { randomBytes } from "../../lib/crypto/random.ts";
import { about, judging, usage } from "../../lib/errors.ts";
import { hex, utf8 } from "../../lib/formats/bytes.ts";
import { decodeText } from "../../lib/formats/text.ts";
import { currentTime, futureTime, toRfc3339 } from "../../lib/formats/time.ts";
import { caveatKey, checkCaveats, TRANSPORTS } from "../../lib/interop/shurli/caveats.ts";
import * as grants from "../../lib/interop/shurli/grants.ts";
import * as macaroons from "../../lib/interop/shurli/macaroon.ts";
import { resolvePeer } from "../../lib/interop/shurli/peers.ts";
import { openVault } from "../../lib/interop/shurli/vault.ts";
import type { Operator } from "../../lib/operator.ts";
import { dirname } from "../../lib/store/paths.ts";
import { isRegularFile } from "../../lib/store/read.ts";
import { readFileOrToken } from "../../lib/store/token_input.ts";
import { SECRET } from "../../lib/store/write.ts";
import { caveat, checkedCaveats, location, macaroonView, network } from "./shared.ts";

const TOKEN = {
  name: "TOKEN",
  brief: "A file with the token (or macaroon.json), - for stdin, or the token itself",
};

/** The flags that say whose key a macaroon is under. */
const ISSUER = {
  identity: text("FILE", "The identity of the node or relay whose grant it is"),
  relay: toggle("The identity is a relay's"),
  vault: text("FILE", "A relay's vault, in place of an identity"),
};

const NARROWING = {
  caveat,
  expires: time("Add an expires caveat"),
  out: text("FILE", "Where to write the token (default: stdout)"),
  force,
};

async function openIssuer(
  flags: Values<typeof ISSUER> & { network?: string },
  operator: Operator,
): Promise<grants.Issuer> {
  const { identity, relay, vault } = flags;
  if (vault !== undefined) {
    refuseFlags({ identity, relay }, "cannot go with --vault");
    return { kind: "vault", rootKey: (await openVault(vault, operator)).rootKey };
  }
  if (identity === undefined) throw usage("give --identity FILE, or --vault FILE");
  return await grants.openHost(identity, flags, operator);
}

function newCaveats({ caveat, expires }: Values<typeof NARROWING>, operator: Operator): string[] {
  const expiry = expires ? [`expires=${toRfc3339(futureTime(expires, currentTime()))}`] : [];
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
function warnOfScope({ kind }: grants.Issuer, caveats: string[], operator: Operator): void {
  if (kind === "vault") {
    return operator.warn("no node or relay accepts a token from a vault; a grant needs --identity");
  }
  grants.warnOfSkipped(kind, caveats, operator);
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
    const issuer = await openIssuer(flags, operator);
    warnOfScope(issuer, caveats, operator);
    const id = flags.id ?? hex.encode(randomBytes(16));
    const bare = macaroons.mint(issuer.rootKey, flags.location, id);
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
      grants.checkIssuedBy(issuer, token);
      checkCaveats(token.caveats, { ...flags, now: timeOfCheck(flags.at) });
    });
    return described(macaroonView(token));
  },
});

export const install = command({
  brief: "Put a grant in the file from which Shurli loads it",
  details: "On the node or relay that issued it, that is grants.json. On the node that holds it, " +
    "with --issuer, that is grant_pouch.json. Stop Shurli first, or it overwrites the file.",
  examples: [
    "trustctl shurli token install grant.txt --identity relay_node.key --relay",
    "trustctl shurli token install grant.txt --identity identity.key --issuer $peer_id",
  ],
  args: [TOKEN],
  flags: {
    identity: required(text("FILE", "The identity of the node or relay that will load it")),
    relay: ISSUER.relay,
    network,
    issuer: text("PEER", "The other node, if this one only holds the grant"),
    configDir: text("DIR", "The folder of Shurli's configuration (default: the identity's)"),
    passphraseFile: UNLOCK.passphraseFile,
  },
  async run(flags, [source], operator) {
    if (flags.relay) {
      refuseFlags({ network: flags.network, issuer: flags.issuer }, "cannot go with --relay");
    }
    const { label, bytes } = readFileOrToken(source);
    const token = about(label, () => macaroons.decodeMacaroon(decodeText(bytes)));
    const issuer = flags.issuer === undefined ? undefined : await resolvePeer(flags.issuer);
    const host = await grants.openHost(flags.identity, flags, operator);
    if (flags.configDir === undefined && !isRegularFile(flags.identity)) {
      throw usage("the identity came from a pipe, so give --config-dir");
    }
    const grant = about(label, () => {
      if (issuer !== undefined) return grants.asHeld(token, host, issuer, currentTime());
      grants.checkIssuedBy(host, token);
      return grants.asIssued(token, host, currentTime());
    });
    grants.warnOfSkipped(host.kind, token.caveats, operator);
    const directory = flags.configDir ?? dirname(flags.identity);
    const { path, changed } = await grants.installGrant(directory, grant, operator);
    operator.note(
      changed
        ? "Shurli reads this file at its start; one that is running would overwrite it."
        : "It was installed already.",
    );
    return { json: { path, changed, ...macaroonView(token) }, lines: [path] };
  },
});
