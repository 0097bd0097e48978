// For tests of where the self-unpacking file unpacks.
import assert from "node:assert/strict";
import { TRUSTCTL } from "./sandbox.ts";
import { bytes } from "./wire.ts";

const LAST_RESORTS = "/tmp /var/tmp";

/**
 * The executable with `folders` in place of the launcher's last resorts. Those are the machine's,
 * and a launcher that finds its build there unpacks nothing. A compiled binary has none.
 */
export function withLastResorts(folders) {
  const program = Deno.readFileSync(TRUSTCTL);
  const header = new TextDecoder("latin1").decode(program.subarray(0, 9000));
  if (!header.startsWith("#!")) return program;
  const at = header.indexOf(`${LAST_RESORTS};`);
  assert.notEqual(at, -1, "the launcher has other last resorts");
  return bytes(program.subarray(0, at), folders, program.subarray(at + LAST_RESORTS.length));
}

/** From now on, the sandbox runs a copy of the executable that can unpack only into cache/. */
export function unpackInSandbox(box) {
  box.write("own/trustctl", withLastResorts(""), 0o755);
  box.program = box.path("own/trustctl");
  const XDG_CACHE_HOME = box.path("cache");
  Object.assign(box.env, { XDG_CACHE_HOME, XDG_RUNTIME_DIR: "", TMPDIR: box.dir });
}
