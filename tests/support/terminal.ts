// Runs a shell line on a real pseudo-terminal, by util-linux's `script`.
import { stripVTControlCharacters } from "node:util";

export const TERMINAL = "script --version | grep util-linux";

/** `dialogue` is pairs of text to wait for and keys to type then. Returns the code and the screen. */
export async function atTerminal(box, line, dialogue = [], env = {}) {
  const args = ["-qec", `stty cols 200 rows 50; ${line}`, "/dev/null"];
  const child = box.spawn("script", args, {
    env: { TERM: "xterm", SHELL: "/bin/bash", ...env },
    stderr: "null",
  });
  const keyboard = child.stdin.getWriter();
  const hung = setTimeout(() => child.kill("SIGKILL"), 60_000);
  const pending = [...dialogue];
  let [screen, seen] = ["", 0];
  for await (const text of child.stdout.pipeThrough(new TextDecoderStream())) {
    screen += text;
    if (pending.length === 0 || !screen.includes(pending[0][0], seen)) continue;
    const [, keys] = pending.shift();
    seen = screen.length;
    // A person does not type before the prompt has finished setting the terminal up.
    await new Promise((resolve) => setTimeout(resolve, 200));
    await keyboard.write(
      new TextEncoder().encode(typeof keys === "function" ? keys(screen) : keys),
    );
  }
  const { code } = await child.status;
  clearTimeout(hung);
  await keyboard.close().catch(() => {});
  if (pending.length > 0) throw new Error(`never asked "${pending[0][0]}":\n${screen}`);
  return { code, screen };
}

/** The rows that `line` prints at a terminal so wide, without colours. It must ask nothing. */
export async function rowsAt(box, columns, line, env = {}) {
  const { screen } = await atTerminal(box, `stty cols ${columns}; ${line}`, [], env);
  return rowsOf(screen);
}

export function rowsOf(screen) {
  return stripVTControlCharacters(screen).trimEnd().split(/\r*\n/);
}
