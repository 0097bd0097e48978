// Asks the library and verify.py about cases whose files are given as bytes.
import assert from "node:assert/strict";
import { compareBundles, createVerifier, TrustError } from "../../lib/mod.ts";
import { isFile, KIT } from "./kit/mod.ts";

export const NEEDS_PYTHON = { needs: ["/usr/bin/python3 -c 'import nacl'"] };

const mapFiles = (inputs, change) =>
  Object.fromEntries(Object.entries(inputs).map(([k, v]) => [k, isFile(k) ? change(v) : v]));

export const CASES = JSON.parse(Deno.readTextFileSync(`${KIT}/cases.json`));
export const loaded = (inputs) => mapFiles(inputs, (path) => Deno.readFileSync(`${KIT}/${path}`));

/** A key of a sound bundle's chain: the one in its checkpoint. */
const keyIn = (bundle) =>
  new TextDecoder().decode(bundle).match(/"checkpoint":\{"key":"(\w{64})"/)[1];

export async function askLibrary(inputs) {
  const { trusted, now, certificate, peer, list, chain, bundle, held, offered, require } = inputs;
  try {
    if (offered) return await compareBundles({ ca: keyIn(held), held, offered });
    const state = bundle ? { bundle, held } : { list, chain };
    const verifier = await createVerifier({
      ca: trusted,
      minSequence: inputs.min_sequence,
      ...state,
    });
    const verdict = await verifier.verify(certificate, { node: peer, now, require });
    return verdict.ok ? "valid" : verdict.reason;
  } catch (error) {
    if (error instanceof TrustError) return error.reason;
    throw error;
  }
}

/** Thousands of cases would be many thousands of files, so each "path" is the content in hex. */
const DRIVER = `
import json, sys, verify
for line in sys.stdin:
    print(verify.run_case(json.loads(line), bytes.fromhex))
`;

export async function askPython(box, cases) {
  const lines = cases.map((inputs) => JSON.stringify(mapFiles(inputs, (data) => data.toHex())));
  const options = { input: lines.join("\n"), cwd: KIT };
  const { code, out, err } = await box.exec("/usr/bin/python3", ["-B", "-c", DRIVER], options);
  assert.equal(code, 0, err);
  return out.split("\n");
}
