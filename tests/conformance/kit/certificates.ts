// Steps 2 and 5 to 11, under a CA that has never rotated.
import { bytes, flipped } from "../../support/wire.ts";
import { needingCofactor, neutral, ofMixedOrder, WEAK, withLargeS } from "./curve.ts";
import { ascending, ca1, certificate, EMPTY, EXPIRY, list, node, NOW } from "./writers.ts";
import { other, resigned, SOON, stranger } from "./writers.ts";

const good = certificate(ca1);
const cert = (options) => ({ certificate: certificate(ca1, options) });
const raw = (data) => ({ certificate: data });
const withPairs = (...pairs) => cert({ pairs });
const numbered = (count) => Array.from({ length: count }, (_, i) => [`${100 + i}`, ""]);
const tooLarge = ["k", "é".repeat(8192)];
const edge = withPairs(["name", "web-1"], ["role", "edge"]);
const crl = (...args) => ({ list: list(ca1, ...args) });
const [stale, revoked] = [crl(1, [], { nextUpdate: SOON }), crl(2, [node])];
const both = ascending([node, other]);
const mixed = ofMixedOrder(node);
const version2 = (file) => resigned(file, [ca1], (body) => body.with(3, 2));

// deno-fmt-ignore
export default {
  trusted: [
    ["plain", "valid", "A certificate, its CA and an empty list.", {}],
    ["empty-chain", "valid", "An empty chain is the same as none.", { chain: EMPTY }],
    ["weak", "weak_key", "Under the neutral point anyone can sign.",
      { trusted: neutral, list: list(neutral), certificate: certificate(neutral) }],
    ["off-curve", "weak_key", "The trusted key is no point.", { trusted: WEAK["off-curve"] }],
  ],
  list: [
    ["empty-file", "crl_invalid", "No bytes are not an empty list.", { list: EMPTY }],
    ["other-kind", "crl_invalid", "A certificate in the list's place.", { list: good }],
    ["version", "crl_invalid", "Version 2, properly signed.", { list: version2(list(ca1)) }],
    ["cut", "crl_invalid", "The last byte is missing.", { list: list(ca1).slice(0, -1) }],
    ["trailing", "crl_invalid", "A byte follows the signature.", { list: bytes(list(ca1), 0) }],
    ["edited", "crl_invalid", "A revoked key was changed.", { list: flipped(revoked.list, 30) }],
    ["large-s", "crl_invalid", "The group's order was added to S.", { list: withLargeS(list(ca1)) }],
    ["stranger", "crl_invalid", "Another CA's list.", { list: list(stranger) }],
    ["forged", "crl_invalid", "It names the CA, and another key signed it.",
      { list: list(stranger, 1, [], { issuer: ca1.hint }) }],
    ["issuer", "crl_invalid", "The CA signed it, and it names another key.",
      crl(1, [], { issuer: stranger.hint })],
    ["descending", "crl_invalid", "Entries out of order.", crl(2, both.toReversed())],
    ["repeated", "crl_invalid", "One node twice.", crl(2, [other, other])],
    ["long-number", "crl_invalid", "The sequence is not as short as possible.", crl([0x81, 0])],
    ["huge-count", "crl_invalid", "It claims 2^40 entries.", crl(1, [], { count: 2 ** 40 })],
    ["weak-entry", "valid", "Entries are not tested for weakness.", crl(2, [neutral])],
    ["future", "valid", "issued_at is not compared with now.", crl(1, [], { issued: EXPIRY })],
    ["at-minimum", "valid", "The number seen before.", { ...crl(5), min_sequence: 5 }],
    ["below-minimum", "crl_rollback", "One lower than seen before.", { ...crl(5), min_sequence: 6 }],
    ["fresh", "valid", "One second before next_update.", { ...stale, now: SOON - 1 }],
    ["stale", "crl_stale", "At next_update.", { ...stale, now: SOON }],
    ["revoked", "revoked", "The node is listed.", revoked],
    ["other-revoked", "valid", "Only another node is listed.", crl(2, [other])],
    ["both-revoked", "revoked", "The node is one of two.", crl(3, both)],
    ["unknown-reason", "revoked", "Reason 200 revokes too.", crl(2, [node], { reason: 200 })],
    ["revoked-later", "revoked", "revoked_at is not compared with now.", crl(2, [node], { at: EXPIRY })],
  ],
  encoding: [
    ["empty-file", "malformed", "No bytes.", raw(EMPTY)],
    ["no-version", "malformed", "It ends before the version.", raw(bytes("TCc"))],
    ["magic", "malformed", "It does not start with TC.", raw(resigned(good, [ca1], (b) => flipped(b, 0)))],
    ["other-kind", "malformed", "A list in the certificate's place.", raw(list(ca1))],
    ["other-kind-version", "malformed", "The kind counts before the version.", raw(version2(list(ca1)))],
    ["version", "unsupported_version", "Version 2, properly signed.", raw(version2(good))],
    ["version-alone", "unsupported_version", "Version 0, and nothing after it.", raw(bytes("TCc", 0))],
    ["cut", "malformed", "The last byte is missing.", raw(good.slice(0, -1))],
    ["trailing", "malformed", "A byte follows the signature.", raw(bytes(good, 0))],
    ["long-number", "malformed", "A count of 0 in two bytes.", cert({ count: [0x80, 0] })],
    ["largest-number", "valid", "It expires at 2^53 - 1.", cert({ expires: 2 ** 53 - 1 })],
    ["too-large-number", "malformed", "It expires at 2^53.", cert({ expires: 2 ** 53 })],
    ["wrapping-number", "malformed", "A count of 2^64, which wraps to 0.", cert({ count: 2 ** 64 })],
    ["endless-number", "malformed", "Eight bytes of 0x80 do not end a number.", cert({ count: Array(8).fill(0x80) })],
    ["bad-utf8", "malformed", "A value holds byte 0xff.", withPairs(["k", bytes(0xff)])],
    ["long-utf8", "malformed", "A slash in two bytes.", withPairs(["k", bytes(0xc0, 0xaf)])],
    ["surrogate", "malformed", "U+D800 in a key.", withPairs([bytes(0xed, 0xa0, 0x80), "v"])],
    ["odd-text", "valid", "An empty key, a NUL and a line feed.", withPairs(["", "\0\n"])],
    ["descending-keys", "malformed", "Keys out of order.", withPairs(["b", ""], ["a", ""])],
    ["repeated-key", "malformed", "One key twice.", withPairs(["a", "1"], ["a", "2"])],
    ["utf8-order", "valid", "U+FF5E, then U+10000.", withPairs(["\uff5e", ""], ["\u{10000}", ""])],
    ["utf16-order", "malformed", "U+10000, then U+FF5E.", withPairs(["\u{10000}", ""], ["\uff5e", ""])],
    ["256-pairs", "valid", "The most entries.", withPairs(...numbered(256))],
    ["257-pairs", "malformed", "One entry too many.", withPairs(...numbered(257))],
    ["16384-bytes", "valid", "The largest metadata.", withPairs(["k", "x".repeat(16383)])],
    ["16385-bytes", "too_large", "One byte too many, counted in UTF-8.", withPairs(tooLarge)],
    ["large-cut", "too_large", "The size counts before the missing last byte.",
      raw(certificate(ca1, { pairs: [tooLarge] }).slice(0, -1))],
  ],
  certificate: [
    ["stranger", "unknown_issuer", "Another CA's.", raw(certificate(stranger))],
    ["issuer", "unknown_issuer", "The CA signed it, and it names another key.", cert({ issuer: stranger.hint })],
    ["forged", "bad_signature", "It names the CA, and another key signed it.",
      raw(certificate(stranger, { issuer: ca1.hint }))],
    ["edited", "bad_signature", "The expiry was changed.", raw(flipped(good, 45))],
    ["large-s", "bad_signature", "The group's order was added to S.", raw(withLargeS(good))],
    ["cofactor", "bad_signature", "The equation holds only if multiplied by 8.",
      raw(certificate(needingCofactor(ca1, other)))],
    ...Object.entries(WEAK).map(([name, key]) =>
      [`node-${name}`, "weak_key", "The node's key is weak.", { ...cert({ subject: key }), peer: key }]),
    ["node-mixed-order", "valid", "A point outside the prime-order group is not weak.",
      { ...cert({ subject: mixed }), peer: mixed }],
    ["other-peer", "node_mismatch", "A peer shows another node's certificate.", { peer: other }],
    ["weak-peer", "node_mismatch", "Only the certificate's key is tested for weakness.", { peer: neutral }],
    ["last-second", "valid", "One second before expires_at.", { now: EXPIRY - 1 }],
    ["expired", "expired", "At expires_at.", { now: EXPIRY }],
    ["expiry-0", "expired", "0 does not mean never.", cert({ expires: 0 })],
    ["early", "valid", "A certificate has no start.", { now: 1 }],
  ],
  policy: [
    ["met", "valid", "Both pairs are there.", { ...edge, require: { role: "edge", name: "web-1" } }],
    ["one-of-two", "policy", "One value differs.", { ...edge, require: { role: "edge", name: "web" } }],
    ["case", "policy", "Case counts.", { ...edge, require: { role: "Edge" } }],
    ["absent", "policy", "An absent key is not an empty value.", { require: { role: "" } }],
    ["bom", "policy", "A leading U+FEFF is part of the string.",
      { ...withPairs(["role", "\ufeffedge"]), require: { role: "edge" } }],
    ["normal-form", "policy", "Strings are not normalised.",
      { ...withPairs(["name", "e\u0301"]), require: { name: "\u00e9" } }],
  ],
  order: [
    ["key-chain", "weak_key", "Step 2 comes before step 3.", { trusted: neutral, chain: good }],
    ["chain-list", "chain_invalid", "Step 3 comes before step 5.", { chain: good, list: good }],
    ["list-number", "crl_invalid", "A list's number counts once it is proved.",
      { list: list(stranger), min_sequence: 6 }],
    ["list-encoding", "crl_invalid", "Step 5 comes before step 6.", { list: good, certificate: EMPTY }],
    ["list-expiry", "crl_invalid", "Step 5 comes before step 9.", { list: good, now: EXPIRY }],
    ["number-expiry", "crl_rollback", "Step 5 comes before step 9.", { min_sequence: 6, now: EXPIRY }],
    ["signature-peer", "bad_signature", "Step 6 comes before step 8.", raw(flipped(good, 20))],
    ["weak-peer", "weak_key", "A weak key comes before another peer.", cert({ subject: neutral })],
    ["peer-expiry", "node_mismatch", "Step 8 comes before step 9.", { peer: other, now: EXPIRY }],
    ["expiry-stale", "expired", "Step 9 comes before step 10.", { ...stale, now: EXPIRY }],
    ["stale-revoked", "crl_stale", "A stale list comes before its entries.", crl(2, [node], { nextUpdate: NOW })],
    ["revoked-policy", "revoked", "Step 10 comes before step 11.", { ...revoked, require: { role: "edge" } }],
  ],
};
