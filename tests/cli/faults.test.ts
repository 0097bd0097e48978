import assert from "node:assert/strict";
import { unpackInSandbox } from "../support/launcher.ts";
import { test } from "../support/sandbox.ts";

test(
  "an unexpected error tells how to get its trace, and neither shows its message",
  async (box) => {
    unpackInSandbox(box);
    await box.ok("key gen");
    // A damaged installation: the part that writes words fails, and quotes the key as it does.
    const app = `cache/trustctl/${box.list("cache/trustctl")[0]}`;
    const part = box.files(app).find((name) =>
      /\.js$/.test(name) && /key share, v/.test(box.text(name))
    );
    const fault = `throw new SyntaxError("bad key\\n    at ${box.hex("node.key")}:1:1");`;
    box.edit(part, (code) => fault + code);
    const run = (env, ...flags) =>
      box.exec(box.program, ["key", "backup", "node.key", ...flags], { env });

    const plain = await run({});
    assert.deepEqual([plain.code, plain.out, plain.err], [
      2,
      "",
      "error: a fault in trustctl (SyntaxError); please report it, with the stack trace that you " +
      "get by setting TRUSTCTL_TRACE=1 [internal]\n",
    ]);
    const traced = await run({ TRUSTCTL_TRACE: "1" });
    const frame = new RegExp(`^at .*${part}:1:7$`, "m");
    assert.match(traced.err, frame);
    const json = await run({ TRUSTCTL_TRACE: "1" }, "--json");
    assert.match(JSON.parse(json.out).problems[0], frame);
    assert.doesNotMatch(
      traced.err + json.out + json.err,
      new RegExp(`bad key|${box.hex("node.key")}`),
    );
  },
  { packedOnly: true },
);
