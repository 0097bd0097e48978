import type { PublicKey } from "../crypto/ed25519.ts";
import { hex, includesBytes } from "./bytes.ts";
import { decodeFile } from "./envelope.ts";
import type { Revocation } from "./revocation.ts";
import { REVOCATION_LIST, type RevocationList } from "./revocation_list.ts";

/** After this many searches, decoding the list once is the cheaper way. */
const SEARCHES_BEFORE_DECODING = 8;

/** The bytes of a list, decoded only if a command needs more than to compare or search them. */
export class ListFile {
  #decoded?: RevocationList;
  #searches = 0;

  constructor(readonly bytes: Uint8Array, decoded?: RevocationList) {
    this.#decoded = decoded;
  }

  get decoded(): RevocationList {
    return this.#decoded ??= decodeFile(REVOCATION_LIST, this.bytes).value;
  }

  /** A key whose bytes are nowhere in the file is not in the list. */
  find(node: PublicKey): Revocation | undefined {
    const isWorthSearching = !this.#decoded && this.#searches++ < SEARCHES_BEFORE_DECODING;
    if (isWorthSearching && !includesBytes(this.bytes, hex.decode(node))) return undefined;
    return this.decoded.revoked.get(node);
  }
}
