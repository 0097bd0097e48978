// Runs one command line after another from the source, for runner.ts. Each line of stdin is a job,
// and gets one line of stdout as its answer.
import { TRUSTCTL } from "../../commands/mod.ts";
import { runCli } from "../../lib/cli/run.ts";
import manifest from "../../package.json" with { type: "json" };
import { linesOf } from "./lines.ts";

/** `warnIfOpen` gives this warning once in a process. */
const OPEN_KEY_WARNING = /^warning: .* can read .*\(mode \d+\)/m;

const answer = Deno.stdout.writeSync.bind(Deno.stdout);

function setVariables(variables) {
  const ours = Object.keys(Deno.env.toObject()).filter((name) => name.startsWith("TRUSTCTL_"));
  for (const name of ours) Deno.env.delete(name);
  for (const [name, value] of Object.entries(variables)) Deno.env.set(name, value);
}

function capture(stream) {
  const chunks = [];
  stream.writeSync = (bytes) => chunks.push(bytes.slice()) && bytes.length;
  return () => new Blob(chunks).bytes();
}

async function perform({ words, cwd, variables }) {
  let hasReadStdin = false;
  Deno.stdin.readSync = () => (hasReadStdin = true) && null;
  const [out, err] = [capture(Deno.stdout), capture(Deno.stderr)];
  setVariables(variables);
  Deno.chdir(cwd);
  const code = await runCli(TRUSTCTL, manifest.version, words);
  Deno.chdir("/");
  const [stdout, stderr] = [await out(), await err()];
  // The product remembers both for as long as its process lives.
  const isSpent = hasReadStdin || OPEN_KEY_WARNING.test(new TextDecoder().decode(stderr));
  return { code, stdout: stdout.toBase64(), stderr: stderr.toBase64(), isSpent };
}

for await (const line of linesOf(Deno.stdin.readable)) {
  const bytes = new TextEncoder().encode(`${JSON.stringify(await perform(JSON.parse(line)))}\n`);
  for (let sent = 0; sent < bytes.length;) sent += answer(bytes.subarray(sent));
}
