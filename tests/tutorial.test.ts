// Types the commands of docs/tutorial.md into one shell, and compares what each prints with the page.
import assert from "node:assert/strict";
import { join } from "node:path";
import { ROOT, test } from "./support/sandbox.ts";
import { freePort, NGINX } from "./tls/servers.ts";

const MARK = "=== next command ===";

// On a busy machine, a reload can take longer than the page's one second.
const PRELUDE = `exec 2>&1
trap '[ ! -e nginx.pid ] || kill "$(cat nginx.pid)"' EXIT
nginx() {
  [[ $* != *reload ]] || local worker=$(pgrep -P "$(cat nginx.pid)")
  ${NGINX} "$@" || exit
  while [ -n "\${worker-}" ] && kill -0 "$worker" 2> /dev/null; do sleep 0.1; done
}`;

function stepsOf(page) {
  const typed = [...page.matchAll(/^```console\n([^]*?)^```/gm)].map(([, text]) => text).join("");
  return [...typed.matchAll(/^\$ (.*\n(?:> .*\n)*)((?:(?!\$ ).*\n)*)/gm)]
    .map(([, command, output]) => ({ command: command.replace(/^> /gm, ""), output }));
}

/** Ids, dates and the widths of columns vary, and `…` stands for the rest of an id or a line. */
function patternOf(output) {
  const source = output.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&")
    .replace(/\b[0-9a-f]{8}…/g, "[0-9a-f]{64}")
    .replace(/\b\d[\d-]+T[\d:]+Z/g, (time) => time.replace(/\d/g, "\\d"))
    .replaceAll("…", ".+").replace(/ +/g, " +");
  return new RegExp(`^${source}$`);
}

test("the tutorial prints what it shows", async (box) => {
  const page = Deno.readTextFileSync(join(ROOT, "docs/tutorial.md"))
    .replaceAll("127.0.0.1:8443", `127.0.0.1:${freePort()}`);
  box.write("nginx.conf", /^```nginx\n([^]*?)^```/m.exec(page)[1]);
  const steps = stepsOf(page);
  assert.equal(steps.length, page.match(/^\$ /gm).length);
  const script = [PRELUDE, ...steps.map(({ command }) => `echo ${MARK}\n${command}`)].join("\n");
  const { code, bytes } = await box.exec("bash", ["-ec", script], { env: { no_proxy: "*" } });
  const outputs = new TextDecoder().decode(bytes).split(`${MARK}\n`).slice(1);
  for (const [at, { command, output }] of steps.entries()) {
    assert.match(outputs[at], patternOf(output), `$ ${command}${outputs[at]}`);
  }
  assert.equal(code, 0);
}, { needs: [NGINX, "curl", "pgrep"] });
