// "Going forward".
import { ascending, bundle, ca1, ca2, ca3, certificate, chain, delegation } from "./writers.ts";
import { ISSUED, LATER, list, node, other, root1, root2, rotation } from "./writers.ts";
import { SOON, stranger, thief } from "./writers.ts";

const state = (key, records, sequence, revoked = [], fields = {}) =>
  bundle(key, chain(...records), list(key, sequence, ascending(revoked)), { fields });

const first = rotation(ca1, ca2);
const adopt = delegation(ca1, root1, ca1);
const replace = (options) => delegation(root1, root1, ca2, options);
const disown = replace({ grace: 0 });

const start = state(ca1, [], 1);
const revoked = state(ca1, [], 2, [other]);
const rotated = state(ca2, [first], 3, [other]);
const rooted = state(ca1, [adopt], 1);
/** What a thief of ca1 gives out: a high number, and a good node revoked. */
const stolen = state(ca1, [adopt], 99, [node], { seq: 999 });
const recovered = state(ca2, [adopt, disown], 2);
const stolenRootless = state(ca1, [], 99, [node], { seq: 999 });

// Each row is: name, standing, comment, held, offered.
// deno-fmt-ignore
const PAIRS = [
  ["same", "same", "The same bundle.", start, start],
  ["cut-down", "same", "Certificates and whole do not count.", start,
    bundle(ca1, chain(), list(ca1), { whole: 0, certificates: [certificate(ca1)] })],
  ["later-line", "ahead", "The same list, and a higher seq.", start, state(ca1, [], 1, [], { seq: 11 })],
  ["other-line", "diverged", "The same list and seq, and another line.", start, state(ca1, [], 1, [], { time: SOON })],
  ["later-list", "ahead", "A higher number.", start, revoked],
  ["list-over-line", "ahead", "The list decides, whatever seq says.", start, state(ca1, [], 2, [], { seq: 9 })],
  ["other-entry", "ahead", "Of an entry only node counts.", revoked,
    bundle(ca1, chain(), list(ca1, 3, [other], { at: SOON, reason: 2 }))],
  ["same-number", "diverged", "Two lists with one number.", revoked, state(ca1, [], 2, [other, node])],
  ["dropped-node", "diverged", "A higher number that forgets a revocation.", revoked, state(ca1, [], 3, [node])],
  ["rotation", "ahead", "A longer chain, and a higher number.", revoked, rotated],
  ["rotation-same-number", "diverged", "A longer chain, and no higher number.", revoked, state(ca2, [first], 2, [other])],
  ["retired-key", "diverged", "A retired key's higher number.", rotated, state(ca1, [], 99, [other])],
  ["fork", "diverged", "Two successors of one key.", rotated, state(ca3, [rotation(ca1, ca3)], 4, [other])],
  ["stranger", "foreign", "Two CAs that never rotated.", start, state(stranger, [], 2)],
  ["stranger-chain", "foreign", "Every chain starts with an empty one.", start, state(ca3, [rotation(stranger, ca3)], 2)],
  ["adoption", "ahead", "A longer chain, and the same list.", start, rooted],
  ["new-term", "ahead", "The chain decides, whatever seq says.", rooted,
    state(ca1, [adopt, delegation(root1, root1, ca1, { term: LATER })], 1, [], { seq: 9 })],
  ["two-roots", "diverged", "One key adopted two roots.", rooted, state(ca1, [delegation(ca1, root2, ca1)], 2)],
  ["shared-root", "diverged", "The chains share only a root.", rooted, state(ca2, [delegation(ca2, root1, ca2)], 2)],
  ["thief-drops-root", "diverged", "A stolen key leaves the chain out.", rooted, stolenRootless],
  ["thief-rotates", "diverged", "A stolen key starts another chain.", rooted, state(thief, [rotation(ca1, thief)], 99)],
  ["thief-unnoticed", "ahead", "Until it is disowned, a stolen key is the CA.", rooted, stolen],
  ["disowned", "ahead", "Disowning undoes a thief's number and entries.", stolen, recovered],
  ["disowned-at", "ahead", "old_valid_until equal to rotated_at disowns too.", stolen,
    state(ca2, [adopt, replace({ grace: ISSUED })], 2)],
  ["disowned-later", "ahead", "A later record disowns every older key.", stolen,
    state(ca3, [adopt, replace(), delegation(root1, root1, ca3, { grace: 0 })], 2)],
  ["disowned-after-adoption", "ahead", "The held state is from before the root.", stolenRootless, recovered],
  ["disowned-other", "diverged", "Disowning an older key excuses nothing of a newer one.",
    state(ca2, [adopt, disown], 5, [other]), state(ca3, [adopt, disown, delegation(root1, root1, ca3)], 6)],
  ["with-grace", "diverged", "A replacement with a grace disowns nothing.", stolen, state(ca2, [adopt, replace()], 2)],
  ["same-signer", "diverged", "A record that keeps the signing key disowns nothing.", stolen,
    state(ca2, [adopt, replace(), disown], 2)],
  ["no-root", "diverged", "An a record disowns nothing.", revoked, state(thief, [rotation(ca1, thief, { grace: 0 })], 3)],
  ["thief-adopts", "diverged", "Nor does the first d record, which a thief can write.", revoked,
    state(thief, [delegation(ca1, root2, thief, { grace: 0 })], 3)],
];

const MIRRORED = { ahead: "behind", diverged: "diverged", foreign: "foreign" };

// deno-fmt-ignore
export default {
  standing: PAIRS.flatMap(([name, standing, comment, held, offered]) => [
    [name, standing, comment, { held, offered }],
    ...standing === "same" ? [] :
      [[`${name}-reversed`, MIRRORED[standing], "The case before, with the two swapped.", { held: offered, offered: held }]],
  ]),
  held: [
    ["same", "valid", "The held bundle is offered again.", { held: start, bundle: start }],
    ["ahead", "valid", "A newer bundle.", { held: start, bundle: revoked }],
    ["behind", "crl_rollback", "An older bundle.", { held: revoked, bundle: start }],
    ["diverged", "diverged", "A retired key's higher number.", { held: rotated, bundle: stolenRootless }],
    ["foreign", "unknown_issuer", "The held bundle is another CA's.", { held: state(stranger, [], 2), bundle: start }],
    ["untrusted", "unknown_issuer", "The trusted key counts before the standing.", { held: revoked, bundle: start, trusted: stranger }],
    ["recovered", "valid", "A node that a thief revoked is let in again.",
      { held: stolen, bundle: recovered, trusted: root1, certificate: certificate(ca2) }],
    ["thief-returns", "crl_rollback", "The thief's bundle after the recovery.", { held: recovered, bundle: stolen, trusted: root1 }],
  ],
};
