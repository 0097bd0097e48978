import { mnemonicToEntropy } from "@scure/bip39";
import { wordlist } from "@scure/bip39/wordlists/english.js";
import { hkdfSync } from "node:crypto";
import { fixtureText } from "./sandbox.ts";

// The identity of fixtures/cases/shurli, outside any network and in the network `home`.
export const MASTER_ID = "12D3KooWEW9vDHJXzHhjaCetmSyE3J6dchAw6UrhVQtVWZiQG51M";
export const HOME_ID = "12D3KooW9rSXDKrrsVZKNZ6R71fwxK7io8DmohBoYSS55yer1chC";

export function withCases(box) {
  box.load("cases/shurli");
  box.env.TRUSTCTL_PASSPHRASE = "Test-Pass-123";
}

/** A key that Shurli derives from that identity. */
export function shurliKey(...derivation) {
  return ["shurli/identity/v1", ...derivation].reduce(
    (parent, info) => new Uint8Array(hkdfSync("sha256", parent, "", info, 32)),
    mnemonicToEntropy(fixtureText("cases/shurli/words.txt").trim(), wordlist),
  );
}
