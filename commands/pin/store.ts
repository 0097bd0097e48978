import { command, type Result } from "../../lib/cli/command.ts";
import { choice, withDefault } from "../../lib/cli/flags.ts";
import { described, table } from "../../lib/cli/layout.ts";
import { keys } from "../../lib/cli/shared_flags.ts";
import { judging, TrustError } from "../../lib/errors.ts";
import { resolveKey } from "../../lib/node/argument.ts";
import {
  checkKeyDirectory,
  checkPin,
  findPin,
  movePin,
  pinFolder,
  type PinOutcome,
  removePins,
} from "../../lib/node/pins.ts";
import { readPins } from "../../lib/store/pins.ts";
import { readFile } from "../../lib/store/read.ts";
import { verifyKeyRotation } from "../../lib/trust/node_signed.ts";
import { PIN_MODES } from "../../lib/trust/pin.ts";
import { keyView, NODE } from "../views.ts";

const NAME = { name: "NAME", brief: "The peer: name@host, or a plain name" };

function pinResult(name: string, { key, changed }: PinOutcome, verbs: [string, string]): Result {
  return {
    json: { name, ...keyView(key), changed },
    lines: [`${name}: ${verbs[changed ? 0 : 1]} ${key}`],
  };
}

export const list = command({
  brief: "List the pins and their fingerprints",
  examples: ["trustctl pin list --keys data/keys"],
  flags: { keys },
  async run(flags, _, operator) {
    checkKeyDirectory(flags.keys);
    const files = await readPins(pinFolder(flags.keys));
    const pins = files.flatMap(({ name, key }) =>
      key instanceof TrustError ? [] : [{ name, ...keyView(key) }]
    );
    const skipped = files.flatMap(({ name, key }) =>
      key instanceof TrustError ? [{ name, reason: key.reason, message: key.message }] : []
    );
    for (const { message } of skipped) operator.warn(message);
    if (files.length === 0) operator.note("There are no pins.");
    return { json: { pins, skipped }, lines: table(pins, ["name", "fingerprint"]) };
  },
});

export const show = command({
  brief: "Print one pin's key and fingerprint",
  examples: ["trustctl pin show db@10.0.0.7"],
  args: [NAME],
  flags: { keys },
  run: (flags, [name]) => described({ name, ...keyView(findPin(flags.keys, name)) }),
});

export const add = command({
  brief: "Pin a peer's key",
  details: "It never replaces a pin. Barrel P2P reads its pins when it starts.",
  examples: ["trustctl pin add db@10.0.0.7 db.pub", "trustctl pin add web@eu-1 request.bin"],
  args: [NAME, NODE],
  flags: { keys },
  async run(flags, [name, node], operator) {
    const outcome = await checkPin(flags.keys, name, await resolveKey(node), "tofu", operator);
    return pinResult(name, outcome, ["pinned", "already pinned"]);
  },
});

export const rm = command({
  brief: "Remove pins; if one name is unknown, none is removed",
  examples: ["trustctl pin rm db@10.0.0.7 web@eu-1"],
  args: [{ ...NAME, repeatable: true }],
  flags: { keys },
  async run(flags, names, operator) {
    await removePins(flags.keys, names, operator);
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
  async run(flags, [name, node], operator) {
    const outcome = await checkPin(flags.keys, name, await resolveKey(node), flags.mode, operator);
    return pinResult(name, outcome, ["pinned on first use", "matches"]);
  },
});

export const apply = command({
  brief: "Move a pin to the key that the pinned key endorses",
  examples: ["trustctl pin apply db@10.0.0.7 rotation.bin"],
  args: [NAME, { name: "FILE", brief: "The rotation.bin of the peer's `rotate key`" }],
  flags: { keys },
  async run(flags, [name, path], operator) {
    const bytes = readFile(path);
    const rotation = await judging(path, () => verifyKeyRotation(bytes));
    return pinResult(name, await movePin(flags.keys, name, rotation, operator), [
      "moved to",
      "already at",
    ]);
  },
});
