// A wrong clock from outside the program, by Debian's libfaketime.
export const NEEDS_CLOCK = { needs: ["faketime"] };

/** Returns a function from a shift, such as "-365d" or "+5h", to a command's options. */
export async function shiftedClock(box) {
  // The first start may unpack, with other programs that must not meet the shifted clock.
  await box.ok("--version");
  // Preloaded without its wrapper, the library leaves files in /dev/shm that fail later runs.
  return (shift, env = {}) => ({ wrapper: ["faketime", "--exclude-monotonic", "-f", shift], env });
}
