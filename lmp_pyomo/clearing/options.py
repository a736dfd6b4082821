"""How a model is to be solved: the typed options of its method, its reference and its solver."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Annotated, Any, Literal, get_args, get_origin, get_type_hints

from lmp_pyomo.arguments import is_file, is_list, require
from lmp_pyomo.files.disk import StrPath
from lmp_pyomo.modeling.model_files import ModelFile
from lmp_pyomo.network import Grid, Reference

ByElement = Mapping[Any, float] | Iterable[float]  # by id or name, or in the order of the case
Kind = tuple[Callable[[object], object], str]  # a test of a value, and what it takes in words
MODEL_FILE: Kind = is_file, "the path of a model file"
# An empty name passes, to be reported as a solver that is missing.
SOLVER: Kind = lambda v: (isinstance(v, str) and not v) or is_file(v), "a name or a path"


def is_numbers(value: object) -> bool:
    """Whether it could hold a number for each bus or branch."""
    return isinstance(value, Mapping) or is_list(value)


BY_BUS: Kind = is_numbers, "a mapping, or one number for each of the buses"


def check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    """Raise UsageError unless the value is one of the choices."""
    takes = f"{', '.join(map(repr, choices[:-1]))} or {choices[-1]!r}"
    require(name, value, isinstance(value, str) and value in choices, takes)


@dataclass(frozen=True)
class Options:
    """The options of a method that has none.

    Each field of a subclass is a `Literal` of texts, or is `Annotated` with its `Kind`.
    """

    def __post_init__(self) -> None:
        for one in fields(self):
            if (value := getattr(self, one.name)) is one.default:
                continue
            hint = get_type_hints(type(self), include_extras=True)[one.name]
            if get_origin(hint) is Annotated:
                holds, takes = get_args(hint)[1]
                require(one.name, value, holds(value), takes)
            elif literals := [h for h in (hint, *get_args(hint)) if get_origin(h) is Literal]:
                check_choice(one.name, value, get_args(literals[0]))  # it may be optional
            else:
                raise TypeError(f"the option {one.name} must be a Literal, or be Annotated")

    @classmethod
    def names(cls) -> list[str]:
        return [one.name for one in fields(cls)]

    def check(self, grid: Grid) -> None:
        """Raise UsageError if an option does not fit the grid."""

    def model_files(self) -> list[ModelFile]:
        """Return the files that the method solves besides the model's own."""
        return []


@dataclass(frozen=True)
class Settings:
    """The arguments of a solve. `given` has them by name, as the user wrote them."""

    options: Options
    reference: Reference
    solver: StrPath | None = None
    solver_options: dict[str, object] | None = None
    time_limit: float | None = None
    from_built_model: bool = False
    given: dict[str, object] = field(default_factory=dict)
