import { utf8 } from "../formats/bytes.ts";
import { isStdin } from "./paths.ts";
import { exists, type Limit, readInput } from "./read.ts";

export interface Input {
  /** What to call it in a message. A token is a secret, so it is never its own name. */
  readonly label: string;
  readonly bytes: Uint8Array;
  readonly isFile: boolean;
}

/** A file, stdin, or a token given in the file's place. */
export function readFileOrToken(argument: string, limit?: Limit): Input {
  const looksLikeToken = /^((mlsh|https):\/\/|eyJ|\{\s*"|[^./]{40,}$)/.test(argument);
  return looksLikeToken && !isStdin(argument) && !exists(argument)
    ? { label: "the token given", bytes: utf8(argument), isFile: false }
    : { label: argument, bytes: readInput(argument, limit), isFile: true };
}
