/** Finds the conditions of a source file, and passes each through probe.ts. */
import { parse } from "@babel/parser";

/** The parts of Babel's syntax tree that matter here. */
interface Node {
  readonly type: string;
  readonly start: number;
  readonly end: number;
  readonly loc: { readonly start: { readonly line: number } };
  readonly name?: string;
  readonly operator?: string;
  readonly left?: Node;
  readonly right?: Node;
  readonly test?: Node;
  readonly argument?: Node;
  readonly expression?: Node;
  readonly body?: Node;
  readonly id?: Node;
  readonly key?: Node;
  readonly callee?: Node;
  readonly property?: Node;
  readonly arguments?: readonly Node[];
}

export interface Mutant {
  readonly file: string;
  readonly line: number;
  /** Such as `follows: !isSameHistory -> false`. It outlasts edits elsewhere in the file. */
  readonly name: string;
  /** It forces a loop's condition true, so a test of it might never end. */
  readonly isEndless: boolean;
}

const OFF_BY_ONE: Record<string, string> = { "<": "<=", "<=": "<", ">": ">=", ">=": ">" };
const COMPARISONS = ["===", "!==", "in", "instanceof", ...Object.keys(OFF_BY_ONE)];
const LOOP = /^(For|While|DoWhile)Statement$/;
const TAKES_PREDICATE = /^(filter|some|every|find|findLast|findIndex|findLastIndex)$/;

function childrenOf(node: Node): Node[] {
  const children: Node[] = Object.values(node).flat().filter((value) => value?.type);
  return children.filter(({ type }) => !type.startsWith("Comment"));
}

function isAndOr({ type, operator }: Node): boolean {
  return type === "LogicalExpression" && operator !== "??";
}

function isBoolean(node: Node): boolean {
  if (isAndOr(node)) return isBoolean(node.left!) || isBoolean(node.right!);
  return node.operator === "!" || COMPARISONS.includes(node.operator ?? "");
}

/** The operands that a compound condition hands its role on to. */
function operandsOf(node: Node): Node[] {
  if (isAndOr(node)) return [node.left!, node.right!];
  if (node.type === "ParenthesizedExpression") return [node.expression!];
  const isNegatedGroup = node.operator === "!" && node.argument!.type === "ParenthesizedExpression";
  return isNegatedGroup ? [node.argument!] : [];
}

/** The children whose truth decides something, wherever `node` itself stands. */
function testsOf(node: Node): Node[] {
  if (node.test && node.type !== "SwitchCase") return [node.test];
  if (isAndOr(node)) return [node.left!];
  const body = node.arguments?.[0]?.body;
  const isPredicate = TAKES_PREDICATE.test(node.callee?.property?.name ?? "");
  return isPredicate && body && body.type !== "BlockStatement" ? [body] : [];
}

interface Condition {
  readonly node: Node;
  /** The name of the function that it is in. */
  readonly scope: string;
  readonly isOfLoop: boolean;
}

/** Each smallest condition, outer ones first. */
function conditionsIn(root: Node): Condition[] {
  const [found, deciding] = [[] as Condition[], new Set<Node>()];
  const visit = (node: Node, outer: string, isOfLoop: boolean): void => {
    const isNamed = /^(FunctionDeclaration|Class(Private)?Method)$/.test(node.type);
    const name = isNamed ? node.id ?? node.key?.id ?? node.key : undefined;
    const scope = name?.name ?? outer;
    const isCondition = deciding.has(node) || isBoolean(node);
    const operands = isCondition ? operandsOf(node) : [];
    if (isCondition && operands.length === 0) found.push({ node, scope, isOfLoop });
    for (const child of [...operands, ...testsOf(node)]) deciding.add(child);
    for (const child of childrenOf(node)) {
      visit(child, scope, isOfLoop || LOOP.test(node.type) && child === node.test);
    }
  };
  visit(root, "top level", false);
  return found;
}

/** Adds the file's mutants to `mutants`, where a mutant's index is its number for the probe. */
export function instrument(file: string, source: string, mutants: Mutant[]): string {
  const { program } = parse(source, {
    sourceType: "module",
    plugins: ["typescript"],
    createParenthesizedExpressions: true,
  });
  // A call's parts are added around single characters, so that no position moves.
  const characters = source.split("");
  const openings = characters.map(() => "");
  const uses = new Map<string, number>();
  for (const { node, scope, isOfLoop } of conditionsIn(program as unknown as Node)) {
    const text = source.slice(node.start, node.end).replace(/\s+/g, " ");
    const [first, shifted] = [mutants.length, OFF_BY_ONE[node.operator ?? ""]];
    const count = (uses.get(scope + text) ?? 0) + 1;
    uses.set(scope + text, count);
    for (const change of ["true", "false", ...shifted ? [shifted] : []]) {
      const name = `${scope}: ${text}${count > 1 ? ` (${count})` : ""} -> ${change}`;
      mutants.push({
        file,
        line: node.loc.start.line,
        name,
        isEndless: isOfLoop && change === "true",
      });
    }
    if (shifted) {
      characters.fill("", node.left!.end, node.right!.start);
      characters[node.left!.end] = `, "${node.operator}", `;
    }
    openings[node.start] += `probe.${shifted ? "order" : "truth"}(${first}, `;
    characters[node.end - 1] += ")";
  }
  return characters.map((character, at) => openings[at] + character).join("");
}
