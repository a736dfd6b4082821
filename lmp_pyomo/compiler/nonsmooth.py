"""Name the terms that have no derivative somewhere, as they often defeat a nonlinear solver."""

from __future__ import annotations

from collections.abc import Iterator

from pyomo.core.expr import NumericValue

from lmp_pyomo.compiler.compiled_model import CompiledModel
from lmp_pyomo.compiler.expression_nodes import CONSTANT, evaluate, kind_of

_WHOLE = "an integer variable n, with the constraints {} <= n <= {}"
_REWRITES = {
    "abs": "Write abs(x) as a variable t, with the constraints t >= x and t >= -x",
    "if": "Write Expr_if with a variable that is at least each branch if it is convex, and "
    "otherwise with a binary variable that chooses the branch",
    "floor": "Write floor(x) as " + _WHOLE.format("x - 0.999", "x"),
    "ceil": "Write ceil(x) as " + _WHOLE.format("x", "x + 0.999"),
    "root": "A root has no derivative at 0. Square both sides, or add a small number under it",
}


def _kinks(node: NumericValue, seen: set[int]) -> Iterator[tuple[str, NumericValue]]:
    kind = kind_of(node)
    if kind in (*CONSTANT, "variable", "none") or id(node) in seen or node.is_fixed():
        return
    seen.add(id(node))
    name = node.getname() if kind == "function" else kind
    if name == "sqrt" or (kind == "power" and 0 < evaluate(node.arg(1)) < 1):
        yield "root", node
    elif name in _REWRITES and not (kind == "if" and _is_settled(node.arg(0))):
        yield name, node
    for argument in node.args:
        yield from _kinks(argument, seen)


def _is_settled(condition: NumericValue) -> bool:
    return kind_of(condition) in CONSTANT or condition.is_fixed()


def advice_on_kinks(compiled: CompiledModel) -> str:
    """Sentences that name one nonsmooth term of each kind and its cure; empty if there is none."""
    found: dict[str, list[tuple[int, NumericValue]]] = {}
    seen: set[int] = set()
    for row, term in compiled.nonlinear_terms():
        for kind, node in _kinks(term, seen):
            found.setdefault(kind, []).append((row, node))
    sentences = []
    for kind, ((row, node), *more) in found.items():
        text = str(node) if len(str(node)) <= 80 else f"{str(node)[:77]}..."
        others = f", like {len(more):,} more," * bool(more)
        sentences.append(
            f"The term {text} in {compiled.name(row)}{others} is not smooth, which may be the "
            f"cause. {_REWRITES[kind]}"
        )
    return ". ".join(sentences)
