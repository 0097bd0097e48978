/**
 * Every condition of the mutated copy passes through here. The environment steers it, so that it
 * acts alike in a test and in each process that the test starts.
 */

/** The number of the one mutant that is switched on. */
export const ACTIVE = "TRUSTCTL_TEST_MUTANT";
/** A file that gets the number of each mutant which would have changed its condition's value. */
export const SURVEY = "TRUSTCTL_TEST_SURVEY";

const noted = new Set<string>();

function isOn(mutant: number): boolean {
  const survey = Deno.env.get(SURVEY);
  if (survey && !noted.has(`${survey} ${mutant}`)) {
    noted.add(`${survey} ${mutant}`);
    Deno.writeTextFileSync(survey, `${mutant}\n`, { append: true });
  }
  return Deno.env.get(ACTIVE) === String(mutant);
}

/** Mutant `first` makes the condition true, and the next one makes it false. */
export function truth(first: number, value: unknown): unknown {
  return isOn(value ? first + 1 : first) ? !value : value;
}

/** The third mutant of a comparison is off by one. */
export function order(first: number, a: number, operator: string, b: number): unknown {
  const value = a === b ? operator.endsWith("=") : operator.startsWith("<") ? a < b : a > b;
  return a === b && isOn(first + 2) ? !value : truth(first, value);
}
