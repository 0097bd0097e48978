"""Breaks verify.py in one place at a time, and prints each break that the kit does not notice."""
import ast, json, sys
from functools import cache
from pathlib import Path

kit = Path(sys.argv[1])
cases = json.loads((kit / "cases.json").read_bytes())
tree = ast.parse((kit / "verify.py").read_text())
tree.body.pop()  # Its command line.
read = cache(lambda name: (kit / name).read_bytes())
OFF_BY_ONE = {ast.Lt: ast.LtE, ast.LtE: ast.Lt, ast.Gt: ast.GtE, ast.GtE: ast.Gt}


def breaks(node):
    """Each is a list in the tree, a place in it, and what to put there."""
    if isinstance(node, ast.Call) and ast.unparse(node.func).endswith("need"):
        yield node.args, 0, ast.Constant(True)
    if isinstance(node, ast.BoolOp):
        for place in range(len(node.values)):
            yield node.values, place, ast.Constant(isinstance(node.op, ast.And))
    if isinstance(node, ast.Compare):
        for place, operator in enumerate(node.ops):
            if type(operator) in OFF_BY_ONE:
                yield node.ops, place, OFF_BY_ONE[type(operator)]()


def passes():
    program = {}
    exec(ast.unparse(tree), program)
    program["holds"], program["is_weak"] = cache(program["holds"]), cache(program["is_weak"])
    try:
        return all(program["run_case"](case, read) == case["expect"] for case in cases)
    except Exception:
        return False


assert passes()
for node in list(ast.walk(tree)):
    for items, place, broken in breaks(node):
        sound, items[place] = items[place], broken
        if passes():
            print(ast.unparse(sound) or ast.unparse(node))
        items[place] = sound
