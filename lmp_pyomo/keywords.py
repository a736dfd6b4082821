"""The keyword options of the public functions, typed so that an editor can complete them."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable
from typing import Literal, TypedDict, TypeVar

from lmp_pyomo.clearing.options import ByElement
from lmp_pyomo.files.disk import StrPath
from lmp_pyomo.modeling.addons import Addons
from lmp_pyomo.network import Reference
from lmp_pyomo.results.result import Result

F = TypeVar("F", bound=Callable[..., object])


class AddonKeywords(TypedDict, total=False):
    addons: Addons | None
    contingencies: Literal["all"] | Iterable[int] | None
    shed_price: float | None
    overload_price: float | None


class BuildKeywords(AddonKeywords, total=False):
    """The keywords of `build`: those of the add-ons, and the fields of each method's `Options`."""

    tolerance: float | None
    max_iterations: int | None
    stabilize: bool | None
    power_flow: StrPath | None
    ac_solver: StrPath | None
    slack: Literal["single", "distributed"] | None
    start: Result | None
    loss_factors: ByElement | None
    loss_offset: float | ByElement | None
    loss_shares: ByElement | None
    reference_flows: ByElement | None
    jacobian: Literal["full", "decoupled"] | None
    dispatch: Literal["stored", "dcopf"] | None


class CompareKeywords(BuildKeywords, total=False):
    offers: StrPath | None


class SolveKeywords(CompareKeywords, total=False):
    reference: Reference
    segments: int | None
    solver: StrPath | None
    solver_options: dict[str, object] | None
    time_limit: float | None


def showing(keywords: type, but: tuple[str, ...] = ()) -> Callable[[F], F]:
    """List the keys of a TypedDict in a function's signature, where `help` and notebooks look."""

    def decorate(function: F) -> F:
        signature = inspect.signature(function)
        *named, others = signature.parameters.values()
        for name, hint in keywords.__annotations__.items():
            if name in but:
                continue
            text = getattr(hint, "__forward_arg__", hint)
            named.append(
                inspect.Parameter(
                    name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=text
                )
            )
        others = others.replace(annotation=inspect.Parameter.empty)
        function.__signature__ = signature.replace(parameters=[*named, others])  # type: ignore[attr-defined]
        return function

    return decorate
