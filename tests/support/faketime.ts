// A wrong clock from outside the program, by Debian's libfaketime.
export const NEEDS_CLOCK = { needs: ["faketime"] };

/** Returns a function from a shift, such as "-365d" or "+5h", to a command's options. */
export async function shiftedClock(box) {
  const LD_PRELOAD = await box.sh("faketime -f +0 printenv LD_PRELOAD");
  // The first start may unpack, with other programs that must not meet the shifted clock.
  await box.ok("--version");
  return (FAKETIME, env = {}) => ({
    env: { LD_PRELOAD, FAKETIME, FAKETIME_DONT_FAKE_MONOTONIC: "1", ...env },
  });
}
