import type { TrustError } from "../errors.ts";
import type { Operator } from "../operator.ts";
import type { Flags, Values } from "./flags.ts";

export interface Result {
  /** The document for --json, to which `ok` is added. */
  readonly json: Readonly<Record<string, unknown>>;
  /** Lines for stdout. They are escaped on the way, so they may hold text from files. */
  readonly lines?: Iterable<string> & object;
  /** Exact bytes for stdout, in place of lines. */
  readonly bytes?: Uint8Array;
  /** For a check that has something to show and still says no. */
  readonly refusal?: TrustError;
}

/** For a result of a fleet's size: only the form that is printed gets made. */
export function onDemand(
  json: () => Result["json"],
  lines: () => Result["lines"],
  refusal?: TrustError,
): Result {
  return {
    get json() {
      return json();
    },
    get lines() {
      return lines();
    },
    refusal,
  };
}

export interface Argument {
  readonly name: string;
  readonly brief: string;
  readonly optional?: boolean;
  /** Only for a command's single argument. */
  readonly repeatable?: boolean;
}

export interface Command<F extends Flags = Flags> {
  readonly brief: string;
  readonly details?: string;
  readonly examples: readonly [string, ...string[]];
  readonly args?: readonly Argument[];
  readonly flags: F;
  run(flags: Values<F>, args: readonly string[], operator: Operator): Result | Promise<Result>;
}

/** Infers the types that `run` gets from the flags. */
export function command<F extends Flags>(definition: Command<F>): Command {
  return definition;
}

/** A command is loaded only to run it or to list it, which keeps each start short. */
export type Route = Group | (() => Promise<Command>);

export interface Group {
  readonly brief: string;
  /** The few commands that most people need, in the order of their use, and what for. */
  readonly common?: Readonly<Record<string, string>>;
  readonly routes: Readonly<Record<string, Route>>;
}

/** Where a command line leads. */
export interface Found {
  /** The words that lead to the target. */
  readonly path: readonly string[];
  /** A group, if the line names no command. */
  readonly target: Command | Group;
  /** The other words, in their order. */
  readonly rest: readonly string[];
}
