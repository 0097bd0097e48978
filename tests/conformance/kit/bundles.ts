// Step 1.
import { bytes, flipped, sha256 } from "../../support/wire.ts";
import { neutral } from "./curve.ts";
import { ascending, bundle, ca1, ca2, certificate, chain, delegation, EMPTY } from "./writers.ts";
import { EXPIRY, list, node, NOW, other, rechecksummed, root1, rotation } from "./writers.ts";
import { hashesOf, stranger, tlsParts, unclosed } from "./writers.ts";

const good = bundle(ca1);
const raw = (data) => ({ bundle: data });
const of = (...args) => raw(bundle(...args));
const plain = (options) => of(ca1, EMPTY, list(ca1), options);
const fields = (fields) => plain({ fields });
const checkpoint = (checkpoint) => fields({ checkpoint });
const text = (change) => plain({ text: (entry) => change(unclosed(entry)) });
const line = (change) => plain({ line: (data) => bytes(change(new TextDecoder().decode(data))) });
const both = ascending([node, other]).map((subject) => certificate(ca1, { subject }));
const rotated = chain(rotation(ca1, ca2));
const rooted = chain(delegation(ca1, root1, ca1));
/** The line covers `both`, whatever the bundle then holds. */
const covered = (options) => plain({ certificates: both, fields: hashesOf(both), ...options });
const TLS = tlsParts(both);
const withTls = (parts = {}, options = {}, hashes = {}) =>
  covered({ tls: { ...TLS, ...parts }, fields: { ...hashesOf(both, TLS), ...hashes }, ...options });
const ONE = { whole: 0, certificates: both.slice(0, 1) };
const oneWithTls = (parts = {}, hashes = {}) =>
  withTls({ ...tlsParts(ONE.certificates, 0), ...parts }, ONE, hashes);
const renewed = both.with(
  0,
  certificate(ca1, { subject: ascending([node, other])[0], expires: EXPIRY + 1 }),
);
const three = ascending([node, other, stranger]).map((subject) => certificate(ca1, { subject }));
const refused = (reason, rows) => rows.map(([name, ...rest]) => [name, reason, ...rest]);

// deno-fmt-ignore
export default {
  bundle: [
    ["plain", "valid", "The peer's certificate need not be in the bundle.", raw(good)],
    ["certificates", "valid", "Two certificates.", plain({ certificates: both })],
    ["one-node", "valid", "whole is 0.", plain({ whole: 0, certificates: [certificate(ca1)] })],
    ["unchecked", "valid", "Its certificates are not checked until they are used.",
      plain({ certificates: [new Uint8Array(44)] })],
    ["rotated", "valid", "An old key is trusted.", of(ca2, rotated)],
    ["rooted", "valid", "The root is trusted.", { ...of(ca1, rooted), trusted: root1 }],
    ["version", "unsupported_version", "The version counts before the checksum.", raw(good.with(3, 3))],
    ["version-0", "unsupported_version", "There is no version 0.", raw(good.with(3, 0))],
    ...refused("malformed", [
      ["empty-file", "No bytes.", raw(EMPTY)],
      ["header-alone", "Too short for a checksum.", raw(good.slice(0, 4))],
      ["other-kind", "A list in the bundle's place.", raw(list(ca1))],
      ["checksum", "The checksum was changed.", raw(flipped(good, -1))],
      ["damaged", "The checksum counts before the line.", raw(flipped(good, 200))],
      ["cut", "A field is missing, under a good checksum.", raw(rechecksummed(good, (b) => b.slice(0, -1)))],
      ["trailing", "A byte follows the certificates.", plain({ after: [0] })],
      ["whole-2", "whole is neither 0 nor 1.", plain({ whole: 2 })],
      ["huge-count", "It claims 2^40 certificates.", plain({ count: 2 ** 40 })],
      ["descending", "Certificates out of order.", plain({ certificates: both.toReversed() })],
      ["repeated", "Two certificates for one node.",
        plain({ certificates: [certificate(ca1), certificate(ca1, { expires: EXPIRY + 1 })] })],
      ["short-certificate", "A certificate of 43 bytes.", plain({ certificates: [new Uint8Array(43)] })],
    ]),
    ["bad-chain", "chain_invalid", "The line vouches for a damaged chain.", of(ca2, flipped(rotated, -40))],
    ["key-outside", "chain_invalid", "The checkpoint's key is not in the chain.", of(stranger, rotated, list(ca2))],
    ["old-key", "log_invalid", "A retired key signed the line.", of(ca1, rotated, list(ca2))],
    ["root-key", "log_invalid", "The root signed the line.", of(root1, rooted, list(ca1))],
    ["old-list", "crl_invalid", "The line vouches for a retired key's list.", of(ca2, rotated, list(ca1))],
    ["no-list", "crl_invalid", "The line vouches for a list of no bytes.", of(ca1, EMPTY, EMPTY)],
    ["stranger", "unknown_issuer", "Another CA's, whole and sound.", { ...of(stranger), certificate: certificate(stranger) }],
    ["stranger-bad-list", "crl_invalid", "The list counts before the trusted key.", of(stranger, EMPTY, list(ca1))],
    ["stranger-low-number", "unknown_issuer", "The trusted key counts before the number.", { ...of(stranger), min_sequence: 2 }],
    ["weak-trusted", "unknown_issuer", "A weak trusted key is in no chain.", { ...raw(good), trusted: neutral }],
    ["at-minimum", "valid", "The number seen before.", { ...raw(good), min_sequence: 1 }],
    ["below-minimum", "crl_rollback", "One lower than seen before.", { ...raw(good), min_sequence: 2 }],
    ["revoked", "revoked", "Its list holds the node.", of(ca1, EMPTY, list(ca1, 2, [node]))],
    ["stale", "crl_stale", "Its list is past next_update.", of(ca1, EMPTY, list(ca1, 1, [], { nextUpdate: NOW }))],
    ["retired", "issuer_retired", "Its chain retires the issuer.", of(ca2, chain(rotation(ca1, ca2, { grace: 0 })))],
  ],
  covered: [
    ["whole", "valid", "The line's certificates_sha256 is of these certificates.", covered()],
    ["none", "valid", "It covers an empty list.", covered({ certificates: [], fields: hashesOf([]) })],
    ["one-node", "valid", "With whole 0 the hash is not compared.", covered(ONE)],
    ["in-checkpoint", "valid", "Inside the checkpoint, the field means nothing.", checkpoint(hashesOf(both))],
    ...refused("log_invalid", [
      ["added", "A genuine certificate was added.", covered({ certificates: three })],
      ["dropped", "A certificate was dropped.", covered({ ...ONE, whole: 1 })],
      ["emptied", "All certificates were dropped.", covered({ certificates: [] })],
      ["swapped", "A node has another genuine certificate.", covered({ certificates: renewed })],
      ["null", "The hash is null, which is not the same as absent.", covered({ fields: { certificates_sha256: null } })],
      ["upper-case", "The hash is in upper-case hex.",
        covered({ fields: { certificates_sha256: hashesOf(both).certificates_sha256.toUpperCase() } })],
      ["before-chain", "The hash counts before the chain.", of(ca2, flipped(rotated, -40), list(ca2), { fields: hashesOf(both) })],
    ]),
  ],
  tls: [
    ["whole", "valid", "Version 2, with all four hashes.", withTls()],
    ["one-node", "valid", "With whole 0 only tls_sha256 is compared.", oneWithTls()],
    ...refused("malformed", [
      ["no-parts", "Version 2 with the fields of version 1.", raw(rechecksummed(good, (b) => b.with(3, 2)))],
      ["version-1", "Version 1 with the fields of version 2.", raw(rechecksummed(withTls().bundle, (b) => b.with(3, 1)))],
      ["trailing", "A byte follows the serials.", withTls({}, { after: [0] })],
      ["stamp-missing", "One stamp for two certificates.", withTls({ stamps: TLS.stamps.slice(88) })],
      ["serial-cut", "The last serial lacks a byte.", withTls({ serials: TLS.serials.slice(1) })],
      ["one-node-serials", "A bundle for one node has serials.", oneWithTls({ serials: TLS.serials })],
    ]),
    ...refused("log_invalid", [
      ["stripped", "Version 1 under a line with tls_sha256.", withTls({}, { tls: undefined })],
      ["one-node-stripped", "The same, for one node.", withTls({}, { ...ONE, tls: undefined })],
      ["added", "Version 2 under a line without tls_sha256.", withTls({}, {}, { tls_sha256: undefined })],
      ["ca", "ca.pem was changed.", withTls({ ca: flipped(TLS.ca, 0) })],
      ["crl", "crl.pem was changed.", withTls({ crl: flipped(TLS.crl, 0) })],
      ["one-node-crl", "The same, for one node.", oneWithTls({ crl: flipped(TLS.crl, 0) })],
      ["moved", "A byte moved from crl.pem to ca.pem.", withTls({ ca: bytes(TLS.ca, TLS.crl[0]), crl: TLS.crl.slice(1) })],
      ["stamp", "A stamp was changed.", withTls({ stamps: flipped(TLS.stamps, 100) })],
      ["serial", "A serial was dropped.", withTls({ serials: TLS.serials.slice(64) })],
      ["certificate", "A certificate was swapped.", withTls({}, { certificates: renewed })],
      ["no-certificates-hash", "Version 2 needs certificates_sha256.", withTls({}, {}, { certificates_sha256: undefined })],
      ["no-stamps-hash", "Version 2 needs stamps_sha256.", withTls({}, {}, { stamps_sha256: undefined })],
    ]),
  ],
  line: [
    ["unknown-field", "valid", "A field that is not known is passed over.", fields({ note: "é" })],
    ["unknown-event", "valid", "An event of a later release.", fields({ event: "later" })],
    ["seq-0", "valid", "The lowest seq.", fields({ seq: 0 })],
    ["spaces", "valid", "JSON's white space is allowed.", text((t) => t.replaceAll(":", ": "))],
    ["counts", "valid", "list_sequence and revoked are not compared with the list.", checkpoint({ list_sequence: 7, revoked: 7 })],
    ...refused("log_invalid", [
      ["empty", "No bytes.", line(() => "")],
      ["not-json", "Signed text that is not JSON.", text((t) => t.slice(1))],
      ["bad-utf8", "A string holds byte 0xff.", text((t) => bytes(t, ',"note":"', 0xff, '"'))],
      ["line-end", "The line end is left on.", line((t) => `${t}\n`)],
      ["upper-case", "sig is in upper-case hex.", line((t) => t.slice(0, -130) + t.slice(-130).toUpperCase())],
      ["upper-case-key", "The checkpoint's key is in upper-case hex.",
        text((t) => t.replace(/(?<="key":")\w+/g, (key) => key.toUpperCase()))],
      ["edited", "seq was changed.", line((t) => t.replace('"seq":10', '"seq":11'))],
      ["forged", "Another key signed it.", plain({ signer: stranger })],
      ["no-prefix", "The signature lacks trustctl-audit-v1.",
        plain({ signer: { sign: (message) => ca1.sign(message.slice(18)) } })],
      ["weak-key", "The checkpoint's key is the neutral point.", of(neutral)],
      ["version", "v is 2.", fields({ v: 2 })],
      ["seq-text", "seq is a string.", fields({ seq: "10" })],
      ["seq-fraction", "seq is 1.5.", fields({ seq: 1.5 })],
      ["seq-negative", "seq is -1.", fields({ seq: -1 })],
      ["seq-too-large", "seq is 2^53.", fields({ seq: 2 ** 53 })],
      ["version-true", "v is true.", fields({ v: true })],
      ["nan", "NaN is not JSON.", text((t) => `${t},"note":NaN`)],
      ["no-checkpoint", "An entry that is not a command's last.",
        plain({ text: (entry) => unclosed({ ...entry, checkpoint: undefined }) })],
      ["other-list", "The checkpoint is of another list.", checkpoint({ list_sha256: sha256(list(ca1, 2)) })],
      ["older-chain", "The chain lacks a record that the checkpoint covers.", checkpoint({ rotations_sha256: sha256(rooted) })],
    ]),
  ],
};
