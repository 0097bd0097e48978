export interface Check {
  readonly name: string;
  /** May write in `scratch`. Returns what it covered, in a few words, or throws. */
  run(scratch: string): string | Promise<string>;
}

export function assert(holds: boolean, complaint: string): void {
  if (!holds) throw new Error(complaint);
}

export function causeOf(error: unknown): string {
  return (error instanceof Error ? error.message : String(error)).split("\n")[0];
}

/** Names the file or step that a failure of `work` is about, whatever kind of failure it is. */
export async function during<T>(subject: string, work: () => T | Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    throw new Error(`${subject}: ${causeOf(error)}`);
  }
}
