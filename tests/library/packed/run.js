// Prints the consumer's answer to each case of the conformance kit, whose folder is the argument.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import * as consumer from "./consumer.js";

const read = (path) => readFileSync(join(process.argv[2], path));
const load = ([name, value]) => [name, /^files\//.test(value) ? read(value) : value];

const [answers, standings] = [{}, {}];
for (const given of JSON.parse(read("cases.json"))) {
  const inputs = Object.fromEntries(Object.entries(given).map(load));
  if (inputs.offered) inputs.trusted = /"checkpoint":\{"key":"(\w{64})"/.exec(inputs.held)[1];
  answers[given.name] = await consumer.judge(inputs);
  if (inputs.offered) standings[given.name] = await consumer.gossip(inputs);
}
process.stdout.write(JSON.stringify({ answers, standings }));
