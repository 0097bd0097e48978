import { join } from "node:path";
import { ROOT } from "./sandbox.ts";

/** Builds faults.c. Returns a function that runs a command in `work/` with a fault at one call. */
export async function faultInjector(box) {
  await box.sh(`cc -shared -fPIC -o faults.so "${join(ROOT, "tests/support/faults.c")}" -ldl`);
  // The first start may unpack, with other programs that must not meet the faults.
  await box.ok("--version");
  return async (work, command, mode = "kill", at = 0) => {
    const trace = `trace-${mode}`;
    box.write(trace, "");
    const env = {
      LD_PRELOAD: box.path("faults.so"),
      FAULT_DIR: work.dir,
      FAULT_TRACE: box.path(trace),
      FAULT_MODE: mode,
      FAULT_AT: String(at),
    };
    const result = await work.run(command, { env });
    const lines = box.text(trace).replaceAll(`${work.dir}/`, "").replaceAll(work.dir, ".");
    return {
      ...result,
      calls: lines.replace(/\.trustctl-[\w-]+\.tmp/g, "TEMP").split("\n").filter(Boolean),
    };
  };
}
