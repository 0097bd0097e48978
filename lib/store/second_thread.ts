/** Jobs for a Worker. A Worker is given no secret, and its caller can always do without it. */

/** For fewer files, a second thread takes about as long to start as it saves. */
const WORTH_A_THREAD = 2000;

export function isWorthAThread(files: number): boolean {
  return files >= WORTH_A_THREAD && navigator.hardwareConcurrency > 1;
}

/** One job at a time. Undefined if the Worker did not start, or failed. */
export function askThread<Job, Answer>(worker: Worker, job: Job): Promise<Answer | undefined> {
  return new Promise((resolve) => {
    worker.onmessage = ({ data }: MessageEvent<Answer>) => resolve(data);
    worker.onerror = (event) => {
      event.preventDefault();
      resolve(undefined);
    };
    worker.postMessage(job);
  });
}

declare const self: Pick<Worker, "onmessage" | "postMessage"> & { readonly name: string };

/**
 * Answers `askThread`, if this is the Worker called `name`. A module that starts itself as a Worker
 * must be reached by `import()` alone, or it could be bundled into the program's entry file.
 */
export function serve<Job>(name: string, perform: (job: Job) => unknown): void {
  if (self.name !== name) return;
  self.onmessage = async ({ data }: MessageEvent<Job>) => self.postMessage(await perform(data));
}
