"""Name the terms that have no derivative somewhere, as they often defeat a nonlinear solver."""

from __future__ import annotations

from collections.abc import Collection, Iterator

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
    "log": "Give the argument of a logarithm a lower bound and a first value above 0",
}
# The operators that make each kind of term, where they differ from the kind's own name.
_OPERATORS = {"root": ("sqrt", "power"), "log": ("log", "log10")}
_STEPS = ("if", "floor", "ceil")  # a solver sees no slope in a step, so it ends without a failure


def _kinks(node: NumericValue, seen: set[int]) -> Iterator[tuple[str, NumericValue]]:
    kind = kind_of(node)
    if kind in (*CONSTANT, "variable", "none") or id(node) in seen or node.is_fixed():
        return
    seen.add(id(node))
    name = node.getname() if kind == "function" else kind
    if name == "log10":
        yield "log", node
    elif name == "sqrt" or (kind == "power" and 0 < evaluate(node.arg(1)) < 1):
        yield "root", node
    elif name in _REWRITES and not (kind == "if" and _is_settled(node.arg(0))):
        yield name, node
    for argument in node.args:
        yield from _kinks(argument, seen)


def _is_settled(condition: NumericValue) -> bool:
    return kind_of(condition) in CONSTANT or condition.is_fixed()


def _advice(compiled: CompiledModel, kinds: Collection[str], harm: str) -> str:
    operators = [name for kind in kinds for name in _OPERATORS.get(kind, (kind,))]
    found: dict[str, list[tuple[int, NumericValue]]] = {}
    seen: set[int] = set()
    for row, term in compiled.nonlinear_terms(operators):
        for kind, node in _kinks(term, seen):
            if kind in kinds:
                found.setdefault(kind, []).append((row, node))
    sentences = []
    for kind, ((row, node), *more) in found.items():
        text = str(node) if len(str(node)) <= 80 else f"{str(node)[:77]}..."
        others = f", like {len(more):,} more," * bool(more)
        sentences.append(
            f"The term {text} in {compiled.name(row)}{others} is not smooth, {harm}. "
            + _REWRITES[kind]
        )
    return ". ".join(sentences)


def advice_on_kinks(compiled: CompiledModel) -> str:
    """After a failed solve, name one nonsmooth term of each kind and its cure; or return ""."""
    return _advice(compiled, _REWRITES, "which may be the cause")


def advice_on_steps(compiled: CompiledModel) -> str:
    """After a solve, name one term of each kind that may jump, and its cure; or return ""."""
    harm = "so the solver cannot see a better dispatch beyond a step, and the prices may be wrong"
    return _advice(compiled, _STEPS, harm)
