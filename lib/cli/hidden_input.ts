/**
 * Many hidden lines in a row. The prompts of prompts.ts hand the terminal back between questions,
 * when it would echo a paste and lose lines of it. This keeps echo off until the last line is read.
 */
import process from "node:process";
import { createInterface } from "node:readline";
import { Writable } from "node:stream";
import type { AskHidden } from "../operator.ts";
import { cancelled } from "./prompts.ts";
import { clearProgress, printLines, showProgress, tellRaw } from "./streams.ts";

/** A paste has ended when no key has come for this long. */
const QUIET_MS = 250;

export async function withHiddenInput<T>(work: (ask: AskHidden) => Promise<T>): Promise<T> {
  const { stdin: input } = process;
  const output = new Writable({ write: (_chunk, _encoding, done) => done() });
  const editor = createInterface({ input, output, terminal: true, historySize: 0 });
  const lines = editor[Symbol.asyncIterator]();
  let redraw = (): void => {};
  let keys = 0;
  const onKey = (): void => {
    keys++;
    redraw();
  };
  input.on("keypress", onKey);
  editor.on("SIGINT", () => editor.close());
  try {
    return await work(async (prompt) => {
      let shown: string | undefined;
      redraw = () => {
        const text = `${prompt(editor.line)} `;
        if (text !== shown) showProgress(shown = text);
      };
      redraw();
      const { done, value } = await lines.next();
      redraw = () => {};
      clearProgress();
      if (done) throw cancelled();
      return value;
    });
  } finally {
    // The rest of a paste must not reach the next prompt, or the shell and its history.
    for (let seen = -1; seen !== keys;) {
      seen = keys;
      await new Promise((resolve) => setTimeout(resolve, QUIET_MS));
    }
    input.off("keypress", onKey);
    editor.close();
  }
}

/** On the terminal's alternate screen, which keeps no scrollback. */
export function showInTurn(shares: readonly string[]): Promise<void> {
  const [enter, clear, leave] = ["\x1b[?1049h", "\x1b[H\x1b[2J", "\x1b[?1049l"];
  return withHiddenInput(async (ask) => {
    tellRaw(enter);
    try {
      for (const [index, share] of shares.entries()) {
        const name = `share ${index + 1} of ${shares.length}`;
        tellRaw(clear);
        await ask(() => `Press Enter when only the holder of ${name} can see the screen.`);
        printLines(share.split("\n"));
        // A stray Enter must not wipe a share that cannot be shown again.
        const question = `Copy every line. It is not shown again. Then type done, and press Enter:`;
        while ((await ask(() => question)).trim().toLowerCase() !== "done");
      }
    } finally {
      tellRaw(clear + leave);
    }
  });
}
