// Makes the conformance kit. Every verdict is stated by its case: no verifier takes part.
// `deno run -A --no-check tests/conformance/kit/mod.ts` rewrites conformance/.
import { fileURLToPath } from "node:url";
import { bytes, sha256 } from "../../support/wire.ts";
import bundles from "./bundles.ts";
import certificates from "./certificates.ts";
import chains from "./chains.ts";
import { WEAK } from "./curve.ts";
import standings from "./standings.ts";
import { ca1, certificate, EMPTY, KEYS, list, node, NOW } from "./writers.ts";

export const KIT = fileURLToPath(new URL("../../../conformance", import.meta.url));

const EXTENSIONS = {
  trusted: "pub",
  peer: "pub",
  certificate: "cert",
  list: "crl",
  chain: "chain",
  bundle: "bundle",
  held: "held.bundle",
  offered: "bundle",
};
export const isFile = (field) => field in EXTENSIONS;

/** Fills in what a case leaves out, and turns keys into their bytes. */
export function completed(inputs) {
  if (inputs.offered) return inputs;
  const defaults = { trusted: ca1, now: NOW, certificate: certificate(ca1), peer: node };
  const all = { ...defaults, ...!inputs.bundle && { list: list(ca1) }, ...inputs };
  return { ...all, trusted: all.trusted.pub, peer: all.peer.pub };
}

/** The kit's files, by path. Content that several cases share is stored once. */
export function generate() {
  const [files, paths] = [new Map(), new Map()];
  const names = new Map([[sha256(EMPTY), "empty"]]);
  for (const [name, key] of Object.entries({ ...KEYS, ...WEAK })) {
    names.set(sha256(key.pub), `${name}.pub`);
    names.set(sha256(certificate(key)), `${name}.cert`).set(sha256(list(key)), `${name}.crl`);
  }
  function store(name, data) {
    const hash = sha256(data);
    if (!paths.has(hash)) paths.set(hash, `files/${names.get(hash) ?? name}`);
    files.set(paths.get(hash), data);
    return paths.get(hash);
  }
  const groups = Object.entries({ ...certificates, ...chains, ...bundles, ...standings });
  const cases = groups.flatMap(([group, rows]) =>
    rows.map(([label, expect, comment, inputs]) => {
      const name = `${group}-${label}`;
      const fields = Object.entries(completed(inputs)).map(([field, value]) => [
        field,
        isFile(field) ? store(`${name}.${EXTENSIONS[field]}`, value) : value,
      ]);
      return { name, comment, expect, ...Object.fromEntries(fields) };
    })
  );
  return files.set("cases.json", bytes(JSON.stringify(cases, null, 2), "\n"));
}

if (import.meta.main) {
  const files = generate();
  Deno.removeSync(`${KIT}/files`, { recursive: true });
  Deno.mkdirSync(`${KIT}/files`);
  for (const [path, data] of files) Deno.writeFileSync(`${KIT}/${path}`, data);
}
