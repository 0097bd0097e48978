/** What the log records for TLS. Every CA loads this, so it must not import lib/x509. */
import type { PublicKey } from "../../crypto/ed25519.ts";
import { base64, concat } from "../../formats/bytes.ts";
import { decodeSerials, decodeStamp, type SerialRecord } from "../../formats/stamps.ts";
import type { TlsEvent } from "../../log/entry.ts";

export class TlsHistory {
  /** Empty until TLS is turned on. */
  caPem = "";
  /** Of the newest key's CRL, in base64. */
  crlSignature = "";
  /** Every X.509 certificate but the self-signed ones, by its serial. */
  readonly serials = new Map<string, SerialRecord>();
  readonly #lastCrls = new Map<PublicKey, string[]>();

  get isOn(): boolean {
    return this.caPem !== "";
  }

  add(event: TlsEvent): void {
    switch (event.event) {
      case "tls":
        this.caPem = event.ca_pem ?? this.caPem;
        this.crlSignature = event.crl_signature ?? this.crlSignature;
        break;
      case "tls_serials":
        for (const record of decodeSerials(base64.decode(event.serials))) {
          this.serials.set(record.serial, record);
        }
        break;
      case "tls_crl":
        if (event.offset === 0) this.#lastCrls.set(event.ca_key, []);
        this.#lastCrls.get(event.ca_key)?.push(event.part);
    }
  }

  addStamp(stamp: string, { subject, issuer, expiresAt }: Omit<SerialRecord, "serial">): void {
    const { serial } = decodeStamp(base64.decode(stamp));
    this.serials.set(serial, { serial, subject, issuer, expiresAt });
  }

  /** In DER, for a key that has been retired. Empty if the log has none. */
  lastCrlOf(key: PublicKey): Uint8Array {
    return concat(this.#lastCrls.get(key)?.map((part) => base64.decode(part)) ?? []);
  }
}
