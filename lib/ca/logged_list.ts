import type { PublicKey } from "../crypto/ed25519.ts";
import { hex, includesBytes } from "../formats/bytes.ts";
import { decodeFile } from "../formats/envelope.ts";
import type { Revocation } from "../formats/revocation.ts";
import { REVOCATION_LIST, type RevocationList } from "../formats/revocation_list.ts";

/** After this many searches, decoding the list once is the cheaper way. */
const SEARCHES_BEFORE_DECODING = 8;

/** The list that the log's checkpoint vouches for, decoded only if a command needs it. */
export class LoggedList {
  #decoded?: RevocationList;
  #searches = 0;

  constructor(private readonly bytes: Uint8Array) {}

  get decoded(): RevocationList {
    return this.#decoded ??= decodeFile(REVOCATION_LIST, this.bytes).value;
  }

  /** A key whose bytes are nowhere in the file is not in the list. */
  find(node: PublicKey): Revocation | undefined {
    const isWorthSearching = this.#searches++ < SEARCHES_BEFORE_DECODING;
    if (isWorthSearching && !includesBytes(this.bytes, hex.decode(node))) return undefined;
    return this.decoded.revoked.get(node);
  }
}
