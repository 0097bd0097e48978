// Steps 3 and 4: rotations, roots, graces and terms.
import { bytes, flipped } from "../../support/wire.ts";
import { neutral, withLargeS } from "./curve.ts";
import { ca1, ca2, ca3, certificate, chain, delegation, EMPTY, ISSUED, LATER } from "./writers.ts";
import { list, other, resigned, root1, root2, rotation, SOON, stranger, thief } from "./writers.ts";

/** A chain, and the list of its newest signing key. The certificate stays ca1's. */
const under = (newest, ...records) => ({ chain: chain(...records), list: list(newest) });
/** The same, with a certificate that would pass if the chain did. */
const by = (newest, ...records) => ({
  ...under(newest, ...records),
  certificate: certificate(newest),
});

const first = rotation(ca1, ca2);
const once = under(ca2, first);
const twice = under(ca3, first, rotation(ca2, ca3));
const shortened = under(ca3, first, rotation(ca2, ca3, { grace: SOON }));
const noGrace = under(ca2, rotation(ca1, ca2, { grace: ISSUED }));
const edited = (change) => ({ ...once, chain: change(once.chain) });

const adopt = (options) => delegation(ca1, root1, ca1, { grace: 0, ...options });
const replace = (options) => delegation(root1, root1, ca2, options);
const renew = (options) => delegation(root1, root1, ca1, { grace: 0, ...options });
const newRoot = (options) => delegation(root1, root2, ca1, options);
const adopted = under(ca1, adopt());
const termed = under(ca1, adopt({ term: SOON }));
const renewed = under(ca1, adopt({ term: SOON }), renew({ term: LATER }));
const replaced = under(ca2, adopt(), replace());
const rerooted = under(ca1, adopt(), newRoot());
const disowned = under(ca2, adopt(), replace({ grace: 0 }));
const ownTerm = under(ca2, adopt({ term: SOON }), replace());
const lastTerm = under(ca2, adopt(), replace({ term: SOON }));

/** Two cases: the last good second, and the first bad one. */
const ends = (name, comment, inputs, end) => [
  [`${name}-before`, "valid", `${comment}: one second before.`, { ...inputs, now: end - 1 }],
  [`${name}-at`, "issuer_retired", `${comment}: at that second.`, { ...inputs, now: end }],
];
const invalid = (rows) => rows.map(([name, ...rest]) => [name, "chain_invalid", ...rest]);

// deno-fmt-ignore
export default {
  chain: [
    ["new-key", "valid", "The old key is trusted, and the new one signed.", by(ca2, first)],
    ["trust-newest", "valid", "The newest key is trusted, and the first signed.", { ...twice, trusted: ca3 }],
    ["trust-middle", "valid", "Any key of the chain may be the trusted one.",
      { ...twice, trusted: ca2, certificate: certificate(ca3) }],
    ["future", "valid", "rotated_at is not compared with now.", by(ca2, rotation(ca1, ca2, { at: SOON }))],
    ["old-list", "crl_invalid", "A key in its grace signs no list.", under(ca1, first)],
    ["missing", "crl_invalid", "Without the chain the new key is a stranger.", by(ca2)],
    ...invalid([
      ["stranger", "It does not hold the trusted key.", { ...once, trusted: stranger }],
      ["cut", "The last byte is missing.", edited((c) => c.slice(0, -1))],
      ["trailing", "A byte follows the last record.", edited((c) => bytes(c, 0))],
      ["version", "Version 2, properly signed.", edited((c) => resigned(c, [ca1, ca2], (b) => b.with(3, 2)))],
      ["node-rotation", "Kind n is no record of a chain.",
        edited((c) => resigned(c, [ca1, ca2], (b) => b.with(2, 110)))],
      ["edited", "The grace was changed.", edited((c) => flipped(c, 75))],
      ["large-s", "The group's order was added to S.", edited(withLargeS)],
      ["long-number", "The sequence is not as short as possible.", by(ca2, rotation(ca1, ca2, { sequence: [0x81, 0] }))],
      ["from-0", "The first record is number 0.", by(ca2, rotation(ca1, ca2, { sequence: 0 }))],
      ["headless", "The first record is number 2.", by(ca2, rotation(ca1, ca2, { sequence: 2 }))],
      ["gap", "Number 3 follows number 1.", by(ca3, first, rotation(ca2, ca3, { sequence: 3 }))],
      ["old-unsigned", "The old key did not sign.", by(thief, rotation(ca1, thief, { signers: [thief, thief] }))],
      ["new-unsigned", "The new key did not sign.", by(ca2, rotation(ca1, ca2, { signers: [ca1, ca1] }))],
      ["swapped", "The signatures are in the wrong order.", by(ca2, rotation(ca1, ca2, { signers: [ca2, ca1] }))],
      ["weak-new", "A rotation to the neutral point.", by(neutral, rotation(ca1, neutral))],
      ["weak-old", "A rotation from the neutral point.", by(ca1, rotation(neutral, ca1))],
      ["fork", "A retired key names a second successor.", by(thief, first, rotation(ca1, thief))],
      ["same-key", "A key succeeds itself.", by(ca1, rotation(ca1, ca1))],
      ["comeback", "A retired key returns.", by(ca1, first, rotation(ca2, ca1))],
    ]),
  ],
  grace: [
    ...ends("one", "The old key's grace ends", once, LATER),
    ...ends("shortened", "A later record's earlier grace ends every older key", shortened, SOON),
    ...ends("not-extended", "A later record's later grace extends nothing",
      under(ca3, rotation(ca1, ca2, { grace: SOON }), rotation(ca2, ca3)), SOON),
    ["newest", "valid", "The newest key has no grace to end.", { ...by(ca2, first), now: LATER }],
    ["middle", "valid", "An earlier record's grace does not bind a later key.",
      { ...under(ca3, rotation(ca1, ca2, { grace: 0 }), rotation(ca2, ca3)), certificate: certificate(ca2) }],
    ["none", "issuer_retired", "No grace holds with the clock set back.", { ...noGrace, now: 1 }],
    ["one-second", "valid", "A grace of one second is a grace.",
      { ...under(ca2, rotation(ca1, ca2, { grace: ISSUED + 1 })), now: ISSUED }],
    ["none-later", "issuer_retired", "A later record with no grace ends every older key.",
      under(ca3, first, rotation(ca2, ca3, { grace: 0 }))],
    ["forged", "bad_signature", "Step 6 comes before step 7.",
      { ...noGrace, certificate: certificate(stranger, { issuer: ca1.hint }) }],
    ["other-peer", "issuer_retired", "Step 7 comes before step 8.", { ...noGrace, peer: other }],
  ],
  root: [
    ["adopted", "valid", "The signing key adopts a root, and stays trusted.", adopted],
    ["trusted", "valid", "The root is the trusted key.", { ...adopted, trusted: root1 }],
    ["after-rotation", "valid", "Adoption leaves a running grace, which it repeats.",
      { ...under(ca2, first, delegation(ca2, root1, ca2)), trusted: root1 }],
    ["with-new-signer", "valid", "One record adopts a root and a signing key.", by(ca2, delegation(ca1, root1, ca2))],
    ["new-signer", "valid", "The root replaces the signing key.", by(ca2, adopt(), replace())],
    ["new-root", "valid", "The root replaces itself; the old root is trusted.", { ...rerooted, trusted: root1 }],
    ["new-root-acts", "valid", "The new root replaces the signing key.",
      { ...by(ca2, adopt(), newRoot(), delegation(root2, root2, ca2)), trusted: root2 }],
    ["both-new", "valid", "One record replaces both keys.", by(ca2, adopt(), delegation(root1, root2, ca2))],
    ["certificate", "unknown_issuer", "A root signs no certificate.",
      { ...adopted, trusted: root1, certificate: certificate(root1) }],
    ["list", "crl_invalid", "A root signs no list.", { ...under(root1, adopt()), trusted: root1 }],
    ...invalid([
      ["first-previous", "The first record's previous is not the hash of no bytes.",
        by(ca1, adopt({ previous: bytes(0) }))],
      ["moved", "The record was made for another chain.",
        by(ca2, adopt({ term: LATER }), replace({ previous: adopted.chain }))],
      ["previous-record", "previous covers one record, not the whole chain.",
        by(ca2, adopt(), renew(), replace({ previous: renew()(2, adopted.chain) }))],
      ["sequence", "Number 1 follows number 1.", by(ca2, adopt(), replace({ sequence: 1 }))],
      ["authority-unsigned", "The authority did not sign.", by(ca1, adopt({ signers: [root1, root1, ca1] }))],
      ["root-unsigned", "The root did not sign.", by(ca1, adopt({ signers: [ca1, ca1, ca1] }))],
      ["signer-unsigned", "The signing key did not sign.", by(ca2, adopt(), replace({ signers: [root1, root1, root1] }))],
      ["signed-once", "A key that is named twice signs twice.", by(ca1, adopt({ signers: [ca1, root1] }))],
      ["weak-root", "The root is the neutral point.", by(ca1, delegation(ca1, neutral, ca1))],
      ["weak-signer", "The signing key is the neutral point.", by(neutral, delegation(ca1, root1, neutral))],
      ["own-root", "The signing key is its own root.", by(ca1, delegation(ca1, ca1, ca1))],
      ["one-new-key", "One new key takes both roles.", by(ca2, delegation(ca1, ca2, ca2))],
      ["first-as-root", "The first signing key becomes the root.", by(ca2, delegation(ca1, ca1, ca2))],
      ["retired-as-root", "A retired signing key becomes the root.", by(ca2, first, delegation(ca2, ca1, ca2))],
      ["as-signer", "The root becomes the signing key.", by(root1, adopt(), delegation(root1, root2, root1))],
      ["signer-comeback", "A retired signing key returns.", by(ca1, adopt(), replace(), renew())],
      ["root-comeback", "A retired root returns.", by(ca1, adopt(), newRoot(), delegation(root2, root1, ca1))],
    ]),
  ],
  term: [
    ...ends("one", "The signing key's term ends", termed, SOON),
    ...ends("renewed", "A new term takes the place of the old one", renewed, LATER),
    ...ends("shortened", "A new term may be shorter", under(ca1, adopt({ term: LATER }), renew({ term: SOON })), SOON),
    ...ends("grace", "A replaced key's grace ends", replaced, LATER),
    ...ends("own", "A replaced key's term ends before its grace", ownTerm, SOON),
    ...ends("last", "The newest key's term ends older keys too", lastTerm, SOON),
    ["lifted", "valid", "A term of 0 has no end.", { ...under(ca1, adopt({ term: SOON }), renew()), now: LATER }],
    ["successor", "valid", "An old key's term does not bind its successor.",
      { ...ownTerm, certificate: certificate(ca2), now: LATER }],
    ["between", "valid", "Of the terms after its own, only the last binds an old key.",
      { ...under(ca2, adopt(), replace({ term: SOON }), replace({ term: LATER })), now: SOON }],
    ["renewal-ends-grace", "issuer_retired", "A new term with no grace ends the older keys.",
      under(ca2, adopt(), replace(), replace({ grace: 0 }))],
  ],
  thief: [
    ["disowned", "issuer_retired", "The root replaced the key with no grace.", { ...disowned, now: 1 }],
    ["list", "crl_invalid", "The stolen key signs a list with a high number.", { ...disowned, list: list(ca1, 99) }],
    ["old-chain", "issuer_retired", "Hiding the newer records helps only until the term ends.",
      { ...termed, trusted: root1, now: LATER }],
    ["no-chain", "crl_invalid", "Hiding the chain from one who trusts the root.", { trusted: root1, chain: EMPTY }],
    ...invalid([
      ["rotation", "Under a root, the signing key names a successor.", by(thief, adopt(), rotation(ca1, thief))],
      ["root-rotation", "Under a root, not even the root signs an a record.", by(thief, adopt(), rotation(root1, thief))],
      ["second-root", "The signing key adopts a second root.", by(ca1, adopt(), delegation(ca1, thief, ca1))],
      ["own-term", "The signing key renews its own term.", by(ca1, adopt({ term: SOON }), adopt({ term: LATER }))],
      ["old-root", "A retired root names a signing key.", by(thief, adopt(), newRoot(), delegation(root1, root2, thief))],
      ["retired-adopts", "A retired key adopts a root.", by(thief, first, delegation(ca1, root2, thief))],
      ["other-root", "A new chain from the stolen key lacks the trusted root.",
        { ...by(ca1, delegation(ca1, thief, ca1)), trusted: root1 }],
      ["claims-root", "A new chain names the trusted root, which did not sign.",
        { ...by(thief, delegation(thief, root1, thief, { signers: [thief, thief, thief] })), trusted: root1 }],
    ]),
  ],
};
