export interface Finding {
  readonly code: string;
  readonly path: string;
  readonly problem: string;
  readonly fix: string;
}

/** A fix is pasted into a shell, and a file's name may have come from a peer. */
export function shell(word: string): string {
  return /^[\w@./][\w@./-]*$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}
