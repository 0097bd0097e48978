// The identity of fixtures/cases/shurli, outside any network and in the network `home`.
export const MASTER_ID = "12D3KooWEW9vDHJXzHhjaCetmSyE3J6dchAw6UrhVQtVWZiQG51M";
export const HOME_ID = "12D3KooW9rSXDKrrsVZKNZ6R71fwxK7io8DmohBoYSS55yer1chC";

export function withCases(box) {
  box.load("cases/shurli");
  box.env.TRUSTCTL_PASSPHRASE = "Test-Pass-123";
}
