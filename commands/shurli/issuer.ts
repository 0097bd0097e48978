/** The flags that say whose key a macaroon is under. */
import { text, toggle } from "../../lib/cli/flags.ts";
import { refuseFlags } from "../../lib/cli/shared_flags.ts";
import { failingAs, usage } from "../../lib/errors.ts";
import { grantKey, type Host } from "../../lib/interop/shurli/grants.ts";
import { keyInNetwork, openIdentity } from "../../lib/interop/shurli/identity.ts";
import { checkSignature, type Macaroon } from "../../lib/interop/shurli/macaroon.ts";
import { openVault } from "../../lib/interop/shurli/vault.ts";
import type { Operator } from "../../lib/operator.ts";

export const ISSUER = {
  identity: text("FILE", "The identity of the node or relay whose grant it is"),
  relay: toggle("The identity is a relay's"),
  vault: text("FILE", "A relay's vault, in place of an identity"),
};

interface HostFlags {
  readonly relay: boolean;
  readonly network?: string;
}

export interface Issuer {
  readonly kind: Host["kind"] | "vault";
  readonly rootKey: Uint8Array;
}

/** A relay has the same key in every network. */
export async function openHost(
  path: string,
  { relay, network }: HostFlags,
  operator: Operator,
): Promise<Host> {
  const pair = await openIdentity(path, operator);
  if (relay) return { kind: "relay", pair };
  return { kind: "node", pair: await keyInNetwork(pair, network) };
}

export function issuerOf(host: Host): Issuer {
  return { kind: host.kind, rootKey: grantKey(host, "root") };
}

export async function openIssuer(
  flags: HostFlags & { identity?: string; vault?: string },
  operator: Operator,
): Promise<Issuer> {
  const { identity, relay, vault } = flags;
  if (vault !== undefined) {
    refuseFlags({ identity, relay }, "cannot go with --vault");
    return { kind: "vault", rootKey: (await openVault(vault, operator)).rootKey };
  }
  if (identity === undefined) throw usage("give --identity FILE, or --vault FILE");
  return issuerOf(await openHost(identity, flags, operator));
}

export function checkIssuedBy({ kind, rootKey }: Issuer, token: Macaroon): void {
  if (kind === "vault") return checkSignature(token, rootKey);
  const context = `this ${kind} did not issue it (--relay and --network choose the key)`;
  failingAs("bad_signature", context, () => checkSignature(token, rootKey));
}
