import { command } from "../../lib/cli/command.ts";
import { text, toggle } from "../../lib/cli/flags.ts";
import { table } from "../../lib/cli/layout.ts";
import { keys, LIST_ISSUER, refuseFlags } from "../../lib/cli/shared_flags.ts";
import { TrustError } from "../../lib/errors.ts";
import { plural } from "../../lib/formats/text.ts";
import { comparePins } from "../../lib/node/pins/diff.ts";
import { examine } from "../../lib/node/pins/doctor.ts";
import { loadList } from "../../lib/verify/load_trust.ts";
import { keyDirectoryOf } from "./store.ts";

export const diff = command({
  brief: "Compare this node's pins with another's; exit 1 if they differ",
  details: "A node needs no pin of itself, so the lack of one is no difference.",
  examples: ["trustctl pin diff /mnt/node2/data/keys"],
  args: [{ name: "DIR", brief: "The other key directory, or its trusted/ folder" }],
  flags: { keys },
  async run(flags, [other], operator) {
    const { differences, own } = await comparePins(keyDirectoryOf(flags.keys, operator), other);
    const json = { differences, own };
    if (differences.length === 0) {
      const but = own.length > 0 ? `, but for the nodes' own (${own.join(", ")})` : "";
      operator.note(`The two stores hold the same pins${but}.`);
      return { json };
    }
    const conflicts = differences.some(({ difference }) => difference === "different");
    const message = `the stores differ in ${plural(differences.length, "pin")}`;
    const refusal = new TrustError(conflicts ? "key_mismatch" : "problems_found", message);
    return { json, lines: table(differences.map((item) => ({ ...item }))), refusal };
  },
});

export const doctor = command({
  brief: "Find what a node would skip, refuse or leak, and say how to mend it",
  details: "It changes nothing, and exits 1 if it finds anything.",
  examples: ["trustctl pin doctor", "trustctl pin doctor --crl crl.bin --ca ca.pub"],
  flags: {
    crl: text("FILE", "Also find pins that this list revokes"),
    ...LIST_ISSUER,
    allowPlainNames: toggle("Not for Barrel P2P: allow plain names, and any form of own key"),
    keys,
  },
  async run({ crl, ca, chain, allowPlainNames, keys: given }, _, operator) {
    const keys = keyDirectoryOf(given, operator);
    if (crl === undefined) refuseFlags({ ca, chain }, "needs --crl");
    const list = crl === undefined
      ? undefined
      : (await loadList(crl, { ca, chain }, operator)).list;
    const findings = await examine(keys, { list, isBarrel: !allowPlainNames }, operator);
    if (findings.length === 0) return { json: { findings }, lines: [`${keys}: no problem found`] };
    return {
      json: { findings },
      lines: findings.flatMap((
        { code, path, problem, fix },
      ) => [`${path} [${code}]`, `  ${problem}`, `  fix: ${fix}`]),
      refusal: new TrustError("problems_found", `${plural(findings.length, "problem")} in ${keys}`),
    };
  },
});
