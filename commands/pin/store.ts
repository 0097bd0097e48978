import { keyView, NODE } from "../views.ts";
import { command, type Result } from "../../lib/cli/command.ts";
import { choice, toggle, withDefault } from "../../lib/cli/flags.ts";
import { described, table } from "../../lib/cli/layout.ts";
import { keys } from "../../lib/cli/shared_flags.ts";
import { judging, TrustError } from "../../lib/errors.ts";
import { DEFAULT_KEYS, isBarrelName } from "../../lib/formats/names.ts";
import { hasDoubleExtension, listPinFiles, readPins } from "../../lib/node/pins/files.ts";
import {
  checkKeyDirectory,
  findPin,
  isKeyDirectory,
  keyDirectory,
  pinFolder,
  type PinOutcome,
  removePins,
  resolvePeerKey,
  resolvePinName,
  updatePin,
} from "../../lib/node/pins/pins.ts";
import type { Operator } from "../../lib/operator.ts";
import { join } from "../../lib/store/paths.ts";
import { readInput } from "../../lib/store/read.ts";
import { verifyKeyRotation } from "../../lib/trust/node_signed.ts";
import { acceptKey, followRotation, PIN_MODES, type PinMode } from "../../lib/trust/pin.ts";

const NAME = { name: "NAME", brief: "The peer: name@host, or a plain name" };
const PINNED = {
  name: "NAME",
  brief: "A pin's name, or 8 or more digits of its id or fingerprint",
};

const RESTART = "A running Barrel P2P node keeps the old pin until it restarts.";

function pinResult(name: string, { key, changed }: PinOutcome, verbs: [string, string]): Result {
  return {
    json: { name, ...keyView(key), changed },
    lines: [`${name}: ${verbs[changed ? 0 : 1]} ${key}`],
  };
}

async function checkOrPin(
  given: string,
  [name, node]: readonly string[],
  mode: PinMode,
  operator: Operator,
): Promise<PinOutcome> {
  const keys = keyDirectoryOf(given, operator);
  const key = await resolvePeerKey(keys, node, operator);
  const outcome = await updatePin(keys, name, (pinned) => acceptKey(pinned, key, mode), operator);
  if (outcome.changed && hasDoubleExtension(name)) {
    operator.warn(`the pin is for a peer named ${name}; a name is given without its file's .pub`);
  }
  return outcome;
}

export const list = command({
  brief: "List the pins, with their fingerprints and ids",
  examples: ["trustctl pin list --keys data/keys"],
  flags: { keys },
  async run(flags, _, operator) {
    const keys = keyDirectoryOf(flags.keys, operator);
    checkKeyDirectory(keys);
    const files = await readPins(pinFolder(keys));
    const pins = files.flatMap(({ name, key }) =>
      key instanceof TrustError ? [] : [{ name, ...keyView(key) }]
    );
    const skipped = files.flatMap(({ name, key }) =>
      key instanceof TrustError ? [{ name, reason: key.reason, message: key.message }] : []
    );
    for (const { message } of skipped) operator.warn(message);
    if (files.length === 0) operator.note(`There are no pins in ${pinFolder(keys)}.`);
    return { json: { pins, skipped }, lines: table(pins, ["name", "fingerprint", "id"]) };
  },
});

export const show = command({
  brief: "Print one pin's key and fingerprint",
  examples: ["trustctl pin show db@10.0.0.7"],
  args: [PINNED],
  flags: { keys },
  async run(flags, [typed], operator) {
    const keys = keyDirectoryOf(flags.keys, operator);
    const name = await resolvePinName(keys, typed);
    return described({ name, ...keyView(findPin(keys, name)) });
  },
});

export const add = command({
  brief: "Pin a peer's key",
  details: "It never replaces a pin. Barrel P2P reads its pins when it starts.",
  examples: ["trustctl pin add db@10.0.0.7 db.pub", "trustctl pin add web@eu-1 request.bin"],
  args: [NAME, NODE],
  flags: { keys },
  async run(flags, args, operator) {
    const outcome = await checkOrPin(flags.keys, args, "tofu", operator);
    return pinResult(args[0], outcome, ["pinned", "already pinned"]);
  },
});

export const rm = command({
  brief: "Remove pins; if one name is unknown, none is removed",
  details: RESTART,
  examples: ["trustctl pin rm db@10.0.0.7 web@eu-1"],
  args: [{ ...PINNED, repeatable: true }],
  flags: { keys, force: toggle("Skip names that are not pinned, as `rm -f` does") },
  async run(flags, typed, operator) {
    const keys = keyDirectoryOf(flags.keys, operator);
    let names = await Promise.all(typed.map((text) => resolvePinName(keys, text)));
    if (flags.force) {
      // A mistyped folder must not pass for one in which the pins are gone.
      checkKeyDirectory(keys);
      const pinned = new Set(listPinFiles(pinFolder(keys)).map(({ name }) => name));
      names = names.filter((name) => pinned.has(name));
    }
    if (names.length > 0) await removePins(keys, names, operator);
    if (names.some(isBarrelName)) {
      operator.note(`${RESTART} In its tofu mode, the peer can then pin itself again.`);
    }
    return { json: { removed: names }, lines: names };
  },
});

export const check = command({
  brief: "Decide whether to trust the key that a peer presents",
  details:
    "With no pin, strict refuses and tofu pins the key. Both refuse a key that differs from the pin.",
  examples: [
    "trustctl pin check db@10.0.0.7 db.pub",
    "trustctl pin check new@host new.pub --mode tofu",
  ],
  args: [NAME, NODE],
  flags: {
    mode: withDefault(choice(PIN_MODES, "What to do with an unknown peer"), "strict"),
    keys,
  },
  async run(flags, args, operator) {
    const outcome = await checkOrPin(flags.keys, args, flags.mode, operator);
    return pinResult(args[0], outcome, ["pinned on first use", "matches"]);
  },
});

export const apply = command({
  brief: "Move a pin to the key that the pinned key endorses",
  details: RESTART,
  examples: ["trustctl pin apply db@10.0.0.7 rotation.bin"],
  args: [NAME, { name: "FILE", brief: "The rotation.bin of the peer's `rotate key`" }],
  flags: { keys },
  async run(flags, [name, path], operator) {
    const bytes = readInput(path);
    const rotation = await judging(path, () => verifyKeyRotation(bytes));
    const keys = keyDirectoryOf(flags.keys, operator);
    const outcome = await updatePin(keys, name, (key) => followRotation(key, rotation), operator);
    if (outcome.changed && isBarrelName(name)) operator.note(RESTART);
    return pinResult(name, outcome, ["moved to", "already at"]);
  },
});

/** What --keys means to a pin command. A parent of the key directory gets an error that says so. */
export function keyDirectoryOf(given: string, operator: Operator): string {
  const keys = keyDirectory(given);
  if (isKeyDirectory(keys)) return keys;
  const below = ["keys", DEFAULT_KEYS].map((path) => join(keys, path)).find(isKeyDirectory);
  if (below) operator.warn(`using ${pinFolder(keys)}; did you mean --keys ${below}?`);
  return keys;
}
